"""The other tools' bare loops. Each gives its seconds and its answers."""

import subprocess
import time
import warnings
from pathlib import Path
from typing import Any

import arch
import numpy as np
from scipy import sparse, stats
from scipy.optimize import linprog

Timed = tuple[float, np.ndarray]
LEVEL = 0.975
WINDOW = 1000


def in_r(task: str, file: Path, rows: int, covariates: int) -> Timed:
    script = Path(__file__).with_name("peers.R")
    command = ["Rscript", *map(str, [script, task, file, rows, covariates, LEVEL, WINDOW])]
    numbers = np.array(subprocess.check_output(command, text=True).split(), dtype=float)
    return float(numbers[0]), numbers[1:]


def rolling_garch(returns: np.ndarray) -> tuple[Timed, np.ndarray]:
    """Warm-started fits on percent returns, from tailrisk's pre-sample variance. Gives VaR and log-likelihoods."""
    y, start, fits = 100 * returns, None, []
    warnings.filterwarnings("ignore", "Starting values")
    started = time.perf_counter()
    for row in range(WINDOW, len(y)):
        window = y[row - WINDOW : row]
        model = arch.arch_model(window, rescale=False)
        fit = model.fit(starting_values=start, backcast=window.var(), disp="off", show_warning=False)
        # Just inside the limit on persistence, since arch discards a start that lies on it.
        start = np.asarray(fit.params) * [1, 1, 0.9999, 0.9999]
        fits.append([*fit.params, window[-1], np.asarray(fit.conditional_volatility)[-1], fit.loglikelihood])
    seconds = time.perf_counter() - started
    mu, omega, alpha, beta, last, deviation, likelihood = np.array(fits).T
    variance = omega + alpha * (last - mu) ** 2 + beta * deviation**2
    var = (stats.norm.ppf(LEVEL) * np.sqrt(variance) - mu) / 100
    return (seconds, var), likelihood + WINDOW * np.log(100)


def stacked(blocks: list[list[Any]]) -> Any:
    """One sparse matrix from rows of dense and sparse blocks."""
    return sparse.vstack([sparse.hstack([sparse.csr_array(block) for block in row]) for row in blocks]).tocsc()


def solved(cost: np.ndarray, **constraints: Any) -> tuple[float, Any]:
    started = time.perf_counter()
    solution = linprog(cost, method="highs", **constraints)
    seconds = time.perf_counter() - started
    if not solution.success:
        raise RuntimeError(f"HiGHS: {solution.message}")
    return seconds, solution


def mixed_quantile(loss: np.ndarray, covariates: np.ndarray, at: np.ndarray, nodes: int = 10) -> tuple[float, float]:
    """Solves the dual programme, HiGHS's faster form; its multipliers are the slopes. Gives VaR."""
    rows = len(loss)
    levels = LEVEL + (np.arange(nodes) + 0.5) * (1 - LEVEL) / nodes
    intercepts = sparse.kron(sparse.eye(nodes), np.ones((1, rows)))
    equalities = stacked([[intercepts], [np.tile(100 * covariates.T, nodes)]])
    upper = np.repeat(levels, rows)
    seconds, solution = solved(
        -np.tile(100 * loss, nodes),
        A_eq=equalities,
        b_eq=np.zeros(equalities.shape[0]),
        bounds=np.column_stack([upper - 1, upper]),
    )
    slopes = -solution.eqlin.marginals[nodes:]
    intercept = np.sort(loss - covariates @ slopes)[round(rows * LEVEL) - 1]
    return seconds, float(intercept + at @ slopes)


def cvar_constrained(y: np.ndarray, covariates: np.ndarray, level: float, bound: float) -> tuple[float, float]:
    """Minimises sum |e| subject to CVaR(-e) <= bound, in Rockafellar-Uryasev form. Gives that sum."""
    rows = len(y)
    design = np.column_stack([np.ones(rows), covariates])
    width, identity = design.shape[1], sparse.eye(rows)
    # The variables: coefficients, threshold, then e+, e- and the excess of -e over the threshold.
    fit = [design, np.zeros((rows, 1)), identity, -identity, sparse.csr_array((rows, rows))]
    excess = [np.zeros((rows, width)), -np.ones((rows, 1)), -identity, identity, -identity]
    cvar = np.concatenate([np.zeros(width), [1], np.zeros(2 * rows), np.full(rows, 1 / (rows * (1 - level)))])
    seconds, solution = solved(
        np.concatenate([np.zeros(width + 1), np.ones(2 * rows), np.zeros(rows)]),
        A_eq=stacked([fit]),
        b_eq=y,
        A_ub=stacked([excess, [cvar[None, :]]]),
        b_ub=np.append(np.zeros(rows), bound),
        bounds=[(None, None)] * (width + 1) + [(0, None)] * (3 * rows),
    )
    return seconds, float(solution.fun)
