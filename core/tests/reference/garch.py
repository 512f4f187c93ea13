"""Reference fits for the `garch` kind, from the arch package's recursions and densities.

    python core/tests/reference/garch.py > core/tests/reference/garch.json

arch fixes its pre-sample value before fitting, while ours is the mean squared residual and moves
with mu. So SciPy maximises arch's likelihood, with that value passed in at every evaluation.
The series is simulated.
"""

import json

import arch
import numpy as np
import scipy
from arch.univariate import GARCH, EWMAVariance, Normal, SkewStudent, StudentsT
from scipy import integrate, optimize, stats
from statsmodels.tools.numdiff import approx_fprime, approx_hess3

LEVEL = 0.975
LAWS = {
    "normal": (Normal(), {}),
    "t": (StudentsT(), {"nu": 7.0}),
    "skew_t": (SkewStudent(), {"nu": 7.0, "skew": 0.0}),
}
SYMMETRIC = {"mu": 0.0, "omega": 0.05, "alpha": 0.1, "beta": 0.85}
ASYMMETRIC = {"mu": 0.0, "omega": 0.05, "alpha": 0.05, "gamma": 0.1, "beta": 0.85}
PROCESSES = {
    "garch": (GARCH(1, 0, 1), SYMMETRIC),
    "gjr": (GARCH(1, 1, 1), ASYMMETRIC),
    "tarch": (GARCH(1, 1, 1, power=1.0), ASYMMETRIC),
    "ewma": (EWMAVariance(0.94), {}),
}


def simulate(rows: int) -> np.ndarray:
    uniforms = np.random.default_rng(3).uniform(size=rows)
    variance, values = 1.0, []
    for shock in SkewStudent().ppf(uniforms, np.array([6.0, -0.2])):
        residual = np.sqrt(variance) * shock
        values.append(0.05 + residual)
        variance = 0.06 + (0.07 + 0.1 * (shock < 0)) * residual**2 + 0.82 * variance
    return np.round(values, 3)


def fit(y: np.ndarray, volatility: str, distribution: str) -> dict[str, object]:
    process, dynamics = PROCESSES[volatility]
    law, shapes = LAWS[distribution]
    start, split = {**dynamics, **shapes}, len(dynamics)

    def filtered(point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        residuals = y - (point[0] if split else 0.0)
        before = np.mean(residuals**2) ** (0.5 if volatility == "tarch" else 1.0)
        variances = np.zeros(len(y) + 1)
        bounds = np.tile([1e-12, 1e12], (len(y) + 1, 1))
        padded = np.append(residuals, 0.0)
        process.compute_variance(point[1:split], padded, variances, before, bounds)
        return residuals, variances

    def terms(point: np.ndarray) -> np.ndarray:
        residuals, variances = filtered(point)
        return law.loglikelihood(point[split:], residuals, variances[:-1], True)

    def parametric(point: np.ndarray, sign: float) -> np.ndarray:
        def quantile(tail: float) -> float:
            probability = np.array([tail if sign < 0 else 1 - tail])
            return sign * law.ppf(probability, point[split:])[0]

        shortfall = integrate.quad(quantile, 0, 1 - LEVEL)[0] / (1 - LEVEL)
        shock = np.array([quantile(1 - LEVEL), shortfall])
        return sign * (point[0] if split else 0.0) + filtered(point)[1][-1] ** 0.5 * shock

    best = np.array(list(start.values()))
    errors, covariance = np.zeros(0), np.zeros((0, 0))
    if start:
        options = {"xatol": 1e-9, "fatol": 1e-11, "maxfev": 20000}

        def climb(point: np.ndarray) -> optimize.OptimizeResult:
            return optimize.minimize(
                lambda at: -terms(at).sum(),
                point,
                method="Nelder-Mead",
                options=options,
            )

        # tarch has a kink in mu at every observation, with local maxima between them.
        rough, along_mu = climb(best).x, np.eye(len(best))[0]
        shifts = np.linspace(-0.004, 0.004, 5) if volatility == "tarch" else [0.0]
        best = min(
            (climb(rough + shift * along_mu) for shift in shifts),
            key=lambda result: result.fun,
        ).x
        # Short steps, as the skewed t's curvature jumps at its mode.
        steps = 1e-5 * np.maximum(np.abs(best), 0.5)
        bread = np.linalg.inv(approx_hess3(best, lambda at: terms(at).sum(), steps))
        scores = approx_fprime(best, terms, centered=True).reshape(len(y), -1)
        covariance = bread @ scores.T @ scores @ bread
        errors = np.sqrt(np.diag(covariance))
    slopes = np.zeros((2, 0))
    if start:
        slopes = optimize.approx_fprime(best, parametric, 1e-6, -1.0)

    residuals, variances = filtered(best)
    losses = np.sort(-residuals / np.sqrt(variances[:-1]))
    var = np.quantile(losses, LEVEL, method="inverted_cdf")
    empirical = [var, var + np.maximum(losses - var, 0).mean() / (1 - LEVEL)]
    threshold = losses[-(len(y) // 10) - 1]
    shape, _, scale = stats.genpareto.fit(losses[losses > threshold] - threshold, floc=0)
    pareto = stats.genpareto(shape, threshold, scale)
    var = pareto.isf((1 - LEVEL) / np.mean(losses > threshold))
    gpd = [var, pareto.expect(lb=var, conditional=True)]
    mean, deviation = -(best[0] if split else 0.0), np.sqrt(variances[-1])
    return {
        "model": {"volatility": volatility, "distribution": distribution},
        "log_likelihood": terms(best).sum(),
        "parameters": list(zip(start, best, errors, strict=True)),
        "lower": list(parametric(best, -1.0)),
        "lower_std_errors": list(np.sqrt(np.diag(slopes @ covariance @ slopes.T))),
        "upper": list(parametric(best, 1.0)),
        "empirical": list(mean + deviation * np.array(empirical)),
        "gpd": list(mean + deviation * np.array(gpd)),
    }


def main() -> None:
    y = simulate(603)
    source = f"arch {arch.__version__}, SciPy {scipy.__version__}"
    fits = ",\n".join(json.dumps(fit(y, v, d)) for v in PROCESSES for d in LAWS)
    print(f'{{"source": "{source}", "level": {LEVEL},')
    print(f'"fits": [\n{fits}\n],\n"series": {json.dumps(list(y))}}}')


if __name__ == "__main__":
    main()
