"""Out-of-sample FZ0 loss of every model kind and of seven set-ups of the arch package."""

import argparse
import math
import warnings
from pathlib import Path
from statistics import mean
from typing import Any

import arch
import markets
import numpy as np
from service import Json, Service, data_folder, print_table, serving

LEVELS = [0.95, 0.975, 0.99]
SCORED = LEVELS.index(0.975)
# The asymmetry order, the power and the distribution.
ARCH_SETUPS: dict[str, tuple[int, float, Any]] = {
    "garch, normal": (0, 2.0, "normal"),
    "garch, t": (0, 2.0, "t"),
    "garch, skew-t": (0, 2.0, "skewt"),
    "gjr, t": (1, 2.0, "t"),
    "gjr, skew-t": (1, 2.0, "skewt"),
    "tarch, t": (1, 1.0, "t"),
    "tarch, skew-t": (1, 1.0, "skewt"),
}
VARIANTS: dict[str, Json] = {
    "garch: tarch, skew-t": markets.TARCH,
    "garch: egarch, t": {"kind": "garch", "volatility": "egarch", "distribution": "t"},
    "garch: aparch, t": {"kind": "garch", "volatility": "aparch", "distribution": "t"},
    "garch: ged": {"kind": "garch", "distribution": "ged"},
    "garch: gjr, t, ar1": {"kind": "garch", "volatility": "gjr", "distribution": "t", "mean": "ar1"},
    "historical: decay 0.99": {"kind": "historical", "decay": 0.99},
}
YARDSTICK = "arch: tarch, skew-t"
# Losses, then VaR and ES with a row per level, all in percent.
Forecasts = tuple[np.ndarray, np.ndarray, np.ndarray]


def our_models(service: Service, column: str) -> list[Json]:
    move = [{"column": column, "transform": "log_return", "apply": "abs"}]
    models: list[Json] = []
    for kind in service.call("/v1/model-kinds")["data"]:
        model = {"name": kind["kind"], "kind": kind["kind"]}
        if kind["uses_covariates"] and not (kind["needs_acts_on"] or kind["default_lags"]):
            model["covariates"] = move
        if kind["kind"] == "cvar_constrained":
            model["constraints"] = [{"level": 0.95, "bound": 0.02}]
        models.append(model)
    return [*models, *({"name": name, **options} for name, options in VARIANTS.items())]


def our_forecasts(service: Service, request: Json) -> Forecasts:
    """One backtest per level. A level other than the scored one may be refused, and is then NaN."""
    runs: dict[float, Json] = {}
    for level in LEVELS:
        try:
            job, _ = service.job("backtests", {**request, "levels": [level]})
            runs[level] = service.call(f"/v1/backtests/{job['id']}/forecasts")
        except RuntimeError:
            if level == LEVELS[SCORED]:
                raise
    rows = min(len(run["loss"]) for run in runs.values())

    def field(name: str) -> np.ndarray:
        return np.array([runs[level][name][-rows:] if level in runs else [math.nan] * rows for level in LEVELS])

    return 100 * field("loss")[SCORED], 100 * field("var"), 100 * field("es")


def arch_forecasts(returns: list[float], setup: str, options: argparse.Namespace) -> Forecasts:
    asymmetry, power, distribution = ARCH_SETUPS[setup]
    y, window = 100 * np.array(returns), options.window
    sign = -1 if options.tail == "lower" else 1
    # ES by the midpoint rule over the tail's quantiles; the last column is the VaR's.
    depths = np.outer(1 - np.array(LEVELS), np.append((np.arange(1000) + 0.5) / 1000, 1))
    var, es = [], []
    for origin in range(window, len(y), options.refit_every):
        rows = y[origin - window : origin + options.refit_every]
        model = arch.arch_model(rows, o=asymmetry, power=power, dist=distribution, rescale=False)
        fit = model.fit(last_obs=window, disp="off", show_warning=False)
        deviation = np.sqrt(fit.forecast(start=window - 1).variance.to_numpy()[:-1, 0])
        shape = fit.params.to_numpy()[len(fit.params) - model.distribution.num_params :]
        quantiles = model.distribution.ppf((depths if sign < 0 else 1 - depths).ravel(), shape)
        losses = sign * np.reshape(quantiles, depths.shape)
        var.append(sign * fit.params["mu"] + np.outer(losses[:, -1], deviation))
        es.append(sign * fit.params["mu"] + np.outer(losses[:, :-1].mean(axis=1), deviation))
    return sign * y[window:], np.hstack(var), np.hstack(es)


def fz0(forecasts: Forecasts, rows: int) -> float:
    loss, var, es = forecasts[0][-rows:], forecasts[1][SCORED, -rows:], forecasts[2][SCORED, -rows:]
    if es.min() <= 0:
        return math.inf
    shortfall = np.maximum(loss - var, 0) / ((1 - LEVELS[SCORED]) * es)
    return float(np.mean(shortfall + var / es + np.log(es) - 1))


def run_series(service: Service, dataset: Json, column: str, options: argparse.Namespace) -> dict[str, Forecasts]:
    request = {
        "dataset_id": dataset["id"],
        "target": {"column": column, "transform": "log_return"},
        **{field: getattr(options, field) for field in ("tail", "window", "refit_every")},
    }
    forecasts = {}
    for model in our_models(service, column):
        try:
            forecasts[model["name"]] = our_forecasts(service, {**request, "models": [model]})
        except RuntimeError as refusal:
            print(f"{column}, {model['name']}: left out, because {refusal}")
    returns = service.log_returns(dataset)[column]
    for setup in {"all": list(ARCH_SETUPS), "best": ["tarch, skew-t"], "none": []}[options.arch]:
        forecasts[f"arch: {setup}"] = arch_forecasts(returns, setup, options)
    return forecasts


def report(results: dict[str, dict[str, Forecasts]], last: int | None) -> None:
    """Every model is scored on the latest rows that all of a series' models forecast."""
    rows = {c: min([len(f[0]) for f in models.values()] + ([last] if last else [])) for c, models in results.items()}
    scores = {c: {name: fz0(f, rows[c]) for name, f in models.items()} for c, models in results.items()}
    names = [name for name in next(iter(scores.values())) if all(name in s for s in scores.values())]
    table = []
    for name in sorted(names, key=lambda name: mean(s[name] for s in scores.values())):
        excess = np.hstack([(m[name][0] - m[name][1])[:, -rows[c] :] for c, m in results.items()])
        rates = ["refused" if np.isnan(level).any() else f"{np.mean(level > 0):.2%}" for level in excess]
        beaten = sum(s["ensemble"] < s[name] for s in scores.values())
        score = mean(s[name] for s in scores.values())
        table.append([name, f"{score:.4f}" if math.isfinite(score) else "some ES <= 0", str(beaten), *rates])
    print_table(
        ["model", "mean FZ0", "series where ensemble is better", *(f"violations at {a}" for a in LEVELS)], table
    )
    table = []
    for column, own in scores.items():
        rival = min((name for name in own if name != "ensemble"), key=own.__getitem__)
        leads = [f"{own[name] - own['ensemble']:+.4f}" if name in own else "" for name in (YARDSTICK, rival)]
        table.append([column, str(rows[column]), f"{own['ensemble']:.4f}", *leads, rival])
    print_table(["series", "rows", "ensemble FZ0", "lead on arch's TARCH", "lead on best other", "best other"], table)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--binaries", type=Path, required=True, help=argparse.SUPPRESS)
    parser.add_argument("file", type=Path, help="prices; or a folder of CSV files with date, high, low and close")
    parser.add_argument("columns", nargs="*", help="default: every column of positive values, or every file")
    parser.add_argument("--implied", type=Path, help="for a folder: closes of an implied volatility; default VIX.csv")
    parser.add_argument("--tail", choices=["lower", "upper"], default="lower")
    parser.add_argument("--window", type=int, default=1000)
    parser.add_argument("--refit-every", type=int, default=50)
    parser.add_argument("--arch", choices=["all", "best", "none"], default="all")
    parser.add_argument("--last", type=int, help="also report on only this many latest rows")
    options = parser.parse_args()
    warnings.simplefilter("ignore", RuntimeWarning)
    with data_folder() as folder, serving(options.binaries / "tailrisk", folder) as service:
        if options.file.is_dir():
            markets.report(service, options)
            return
        dataset = service.upload(options.file.read_bytes())
        columns = options.columns or list(service.log_returns(dataset))
        results = {column: run_series(service, dataset, column, options) for column in columns}
    print(f"FZ0 at level {LEVELS[SCORED]} on percent log returns; arch {arch.__version__}")
    report(results, None)
    if options.last:
        report(results, options.last)


if __name__ == "__main__":
    main()
