"""Writes backtests.json: backtest statistics from SciPy, statsmodels and arch.

    python core/tests/reference/backtests.py > core/tests/reference/backtests.json

The input is simulated by `sample`, which the Rust tests repeat (backtest/assess/testing.rs).
"""

import json

import arch
import numpy as np
import scipy
import statsmodels
import statsmodels.api as sm
from arch.bootstrap import MCS
from scipy import optimize, special, stats
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.stattools import acovf

ROWS, RATE = 1500, 0.05


def sample():
    """Logistic shocks of varying scale, and forecasts that follow the scale only in part."""
    state, uniform = 1, []
    for _ in range(ROWS):
        state = state * 48271 % 2147483647
        uniform.append(state / 2147483647)
    wave = np.sin(np.arange(ROWS) / 40)
    loss = (1 + 0.3 * wave) * special.logit(uniform)
    return loss, 2.9 * (1 + 0.1 * wave), 3.9 * (1 + 0.1 * wave), wave


def chi_squared(statistic, df):
    return {"statistic": statistic, "df": df, "p_value": stats.chi2.sf(statistic, df)}


def kupiec(hit, rate):
    fitted = stats.binom.logpmf(hit.sum(), len(hit), hit.mean())
    return 2 * (fitted - stats.binom.logpmf(hit.sum(), len(hit), rate))


def markov(hit):
    table = stats.contingency.crosstab(hit[:-1], hit[1:]).count
    return stats.chi2_contingency(table, correction=False, lambda_=0).statistic


def haas(hit, rate):
    waits = np.diff(np.flatnonzero(hit), prepend=-1)
    fitted = stats.geom.logpmf(waits, 1 / waits)
    return 2 * np.sum(fitted - stats.geom.logpmf(waits, rate))


def weibull(hit):
    rows = np.flatnonzero(hit) + 1
    censored = [rows[0]] * (not hit[0]) + [len(hit) - rows[-1]] * (not hit[-1])

    def misfit(shape, scale):
        law = stats.weibull_min(shape, scale=scale)
        return -law.logpdf(np.diff(rows)).sum() - law.logsf(censored).sum()

    settings = {"method": "Nelder-Mead", "tol": 1e-11}
    free = optimize.minimize(lambda x: misfit(*x), [1, 20], **settings)
    fixed = optimize.minimize(lambda x: misfit(1, *x), [20], **settings)
    return 2 * (fixed.fun - free.fun)


def dynamic_quantile(hit, var):
    lags = [hit[4 - lag : -lag] for lag in range(1, 5)]
    design = sm.add_constant(np.column_stack([var[4:], *lags]))
    fitted = sm.OLS(hit[4:] - RATE, design).fit().fittedvalues
    return fitted @ fitted / (RATE * (1 - RATE))


def nolde_ziegel(loss, var, es):
    hit = loss > var
    errors = np.column_stack([RATE - hit, var - es + hit * (loss - var) / RATE])
    mean = errors.mean(axis=0)
    return ROWS * mean @ np.linalg.solve(errors.T @ errors / ROWS, mean)


def mcneil_frey(errors):
    statistic = stats.ttest_1samp(errors, 0).statistic
    draws = np.random.default_rng(1).choice(errors - errors.mean(), (20000, len(errors)))
    share = np.mean(stats.ttest_1samp(draws, 0, axis=1).statistic >= statistic)
    return {"statistic": statistic, "bootstrap_p_value": share}


def tests(loss, var, es):
    hit, beyond, es_rate = loss > var, loss > es, 0.36 * RATE
    count, law = int(hit.sum()), stats.binom(ROWS, RATE)
    score = (count - law.mean()) / law.std()
    es_haas = haas(beyond, es_rate) + kupiec(beyond, es_rate)
    return {
        "binomial": {"statistic": score, "p_value": 2 * stats.norm.sf(abs(score))},
        "kupiec": chi_squared(kupiec(hit, RATE), 1),
        "christoffersen_independence": chi_squared(markov(hit), 1),
        "christoffersen_conditional": chi_squared(markov(hit) + kupiec(hit, RATE), 2),
        "haas_independence": chi_squared(haas(hit, RATE), count),
        "haas_mixed": chi_squared(haas(hit, RATE) + kupiec(hit, RATE), count + 1),
        "dynamic_quantile": chi_squared(dynamic_quantile(hit, var), 6),
        "weibull_duration": chi_squared(weibull(hit), 1),
        "mcneil_frey": mcneil_frey((loss - es)[hit]),
        "acerbi_szekely": {"statistic": 1 - np.mean(loss * hit / es) / RATE},
        "nolde_ziegel": chi_squared(nolde_ziegel(loss, var, es), 2),
        "es_kupiec": chi_squared(kupiec(beyond, es_rate), 1),
        "es_christoffersen": chi_squared(markov(beyond), 1),
        "es_haas_mixed": chi_squared(es_haas, int(beyond.sum()) + 1),
    }


def berkowitz(beyond):
    scores, cut = stats.norm.ppf(beyond), stats.norm.ppf(RATE)

    def misfit(point):
        law = stats.norm(*point)
        return -np.where(scores < cut, law.logpdf(scores), law.logsf(cut)).sum()

    best = optimize.minimize(misfit, [0, 1], method="Nelder-Mead", tol=1e-11)
    return 2 * (misfit([0, 1]) - best.fun)


def es_regression(loss, es):
    """The second step by weighted least squares, with the variance about the mean."""
    var = es * np.quantile(loss / es, 1 - RATE, method="inverted_cdf")
    response = var + np.maximum(loss - var, 0) / RATE
    fit = sm.WLS(response, sm.add_constant(es), weights=es**-2).fit()
    covariance = fit.normalized_cov_params * np.var(response / es)
    return fit.wald_test((np.eye(2), [0, 1]), cov_p=covariance, use_f=False, scalar=True).statistic


def e_value(loss, var, es):
    gains = np.maximum(loss - var, 0) / (RATE * (es - var)) - 1
    bets = np.clip(np.cumsum(gains) / np.cumsum(gains**2), 0, 0.5)
    return np.cumprod(1 + bets[:-1] * gains[1:]).max()


def extra_tests(loss, scale):
    """Of logistic forecasts with these scales."""
    law = stats.logistic(scale=scale)
    var, beyond = law.isf(RATE), law.sf(loss)
    es = scale * (special.entr(RATE) + special.entr(1 - RATE)) / RATE
    hit, depth = loss > var, np.maximum(RATE - beyond, 0) / RATE - RATE / 2
    score = depth.sum() / np.sqrt(ROWS * RATE * (1 / 3 - RATE / 4))
    covariances = acovf(depth, adjusted=True, demean=False, nlag=5)
    edges = [*np.linspace(0, RATE, 5), 1]
    pearson = stats.chisquare(np.histogram(beyond, edges)[0], ROWS * np.diff(edges))
    ridge = np.mean((es - var - np.maximum(loss - var, 0) / RATE) / es)
    wealth = e_value(loss, var, es)
    return {
        "time_until_first_failure": chi_squared(haas(hit[: hit.argmax() + 1], RATE), 1),
        "acerbi_szekely_conditional": {"statistic": 1 - np.mean((loss / es)[hit])},
        "acerbi_szekely_ridge": {"statistic": ridge},
        "es_regression": chi_squared(es_regression(loss, es), 2),
        "e_value": {"statistic": wealth, "p_value": 1 / wealth},
        "du_escanciano_unconditional": {"statistic": score, "p_value": 2 * stats.norm.sf(abs(score))},
        "du_escanciano_conditional": chi_squared(ROWS * np.sum((covariances[1:] / covariances[0]) ** 2), 5),
        "berkowitz_tail": chi_squared(berkowitz(beyond), 2),
        "multinomial": chi_squared(pearson.statistic, 4),
    }


def attribution(loss):
    pair = loss[:250], np.round(loss[:250] + loss[250:500] / 2)
    return {"spearman": stats.spearmanr(*pair).statistic, "ks": stats.ks_2samp(*pair).statistic}


def comparison(loss, wave):
    """Models that follow the scale to different degrees."""
    follows, scores = [0.3, 0.2, 0.1, 0.0, 0.6], []
    for follow in follows:
        var, es = 2.9 * (1 + follow * wave), 3.9 * (1 + follow * wave)
        excess = np.maximum(loss - var, 0)
        scores.append(excess / (RATE * es) + var / es + np.log(es) - 1)
    best = min(scores, key=np.mean)
    sets = MCS(np.column_stack(scores), 0.1, reps=20000, bootstrap="circular", seed=1)
    sets.compute()
    newey_west = {"maxlags": int(4 * (ROWS / 100) ** (2 / 9)), "use_correction": False}
    models = []
    for index, score in enumerate(scores):
        model = {"follow": follows[index], "score": score.mean()}
        model["confidence_set_p_value"] = sets.pvalues.loc[index, "Pvalue"]
        if score is not best:
            fit = sm.OLS(score - best, np.ones(ROWS)).fit(cov_type="HAC", cov_kwds=newey_west)
            model |= {"statistic": fit.tvalues[0], "p_value": fit.pvalues[0]}
        models.append(model)
    return models


def diagnostics(values):
    def ljung_box(series):
        return acorr_ljungbox(series, lags=[5, 20]).to_numpy().tolist()

    return {
        "mean": values.mean(),
        "std_dev": values.std(ddof=1),
        "skewness": stats.skew(values),
        "excess_kurtosis": stats.kurtosis(values),
        "jarque_bera": list(stats.jarque_bera(values)),
        "ljung_box": ljung_box(values),
        "ljung_box_squares": ljung_box(values**2),
    }


def across_series(values):
    """The first 12 values stand for one group's crv, and the next 7 for another's."""
    first, second = values[:12], values[12:19]
    welch = stats.ttest_ind(first, second, equal_var=False)
    return {
        "quantiles": np.quantile(first, [0.025, 0.05, 0.95, 0.975]).tolist(),
        "t_test": list(stats.ttest_1samp(first, 0)),
        "welch": [welch.statistic, welch.pvalue, welch.df],
    }


def main():
    loss, var, es, wave = sample()
    counts = [
        (250, 0.01, 4),
        (250, 0.01, 10),
        (10**6, 0.025, 25100),
        (10**6, 0.5, 499900),
    ]
    reference = {
        "versions": {tool.__name__: tool.__version__ for tool in (scipy, statsmodels, arch)},
        "tests": tests(loss, var, es),
        "extra_tests": extra_tests(loss, 0.9 * (1 + 0.1 * wave)),
        "attribution": attribution(loss),
        "binomial_cdf": [[n, p, x, stats.binom.cdf(x, n, p)] for n, p, x in counts],
        "chi_squared": [[x, df, stats.chi2.sf(x, df)] for x, df in [(25300, 25000), (900, 2)]],
        "student": [[t, df, 2 * stats.t.sf(t, df)] for t, df in [(1.5, 1), (1.7, 500000)]],
        "comparison": comparison(loss, wave),
        "diagnostics": diagnostics(loss),
        "across_series": across_series(loss),
    }
    print(json.dumps(reference, indent=1))


if __name__ == "__main__":
    main()
