"""How time and memory grow with ten times the rows, for one fit and for a backtest."""

from pathlib import Path

import numpy as np
from peers import WINDOW
from service import Json, data_folder, print_table, serving, two_digits
from workload import regression, upload_regression

FIT_ROWS = (100_000, 1_000_000)
REFITS = (5_000, 50_000)
# Enough that a new process's first job is not most of an incremental kind's time.
INCREMENTAL_REFITS = (100_000, 1_000_000)
COVARIATES = {"local_linear_evt": 1, "pmrl": 0, "cvar_constrained": 4}
# The other kinds read the whole window at each refit, so an expanding one is quadratic for them.
INCREMENTAL = ("historical", "delta_normal", "least_squares_residual", "quantile_regression", "mixed_quantile")


def measure(binary: Path, folder: Path, collection: str, request: Json) -> tuple[float, float]:
    """Seconds and peak megabytes in a new process, so reading the dataset counts too."""
    with serving(binary, folder) as service:
        return service.job(collection, request)[1], service.memory_mb("VmHWM")


def growth(binary: Path, folder: Path, collection: str, requests: list[Json], width: int) -> list[str]:
    """Medians for a small and a large request, run in turn up to seven times or for 15 seconds."""
    narrowed = [{**request, "covariates": request["covariates"][:width]} for request in requests]
    runs: list[list[tuple[float, float]]] = []
    while len(runs) < 7 and sum(large[0] for _, large in runs) < 15:
        runs.append([measure(binary, folder, collection, request) for request in narrowed])
    small, large = np.median(runs, axis=0)
    times = [f"{small[0]:.2f} s", f"{large[0]:.2f} s", f"{two_digits(large[0] / small[0])}×"]
    return [str(width), *times, f"{large[1]:.0f} MB", f"{two_digits(large[1] / small[1])}×"]


def report(binary: Path, models: list[Json]) -> None:
    fit_rows: list[list[str]] = []
    backtest_rows: dict[tuple[int, int], list[list[str]]] = {REFITS: [], INCREMENTAL_REFITS: []}
    with data_folder() as folder:
        with serving(binary, folder) as service:
            fits = [upload_regression(service, regression(rows, 10)) for rows in FIT_ROWS]
            rolls = {n: upload_regression(service, regression(WINDOW + n, 3)) for n in REFITS + INCREMENTAL_REFITS}
            catalogue = service.call("/v1/model-kinds")["data"]
        for model in models:
            name, incremental = f"`{model['kind']}`", model["kind"] in INCREMENTAL
            uses = any(kind["kind"] == model["kind"] and kind["uses_covariates"] for kind in catalogue)
            width = COVARIATES.get(model["kind"], 10) if uses else 0
            fit_rows.append([name, *growth(binary, folder, "models", [{**f, "model": model} for f in fits], width)])
            sizes = INCREMENTAL_REFITS if incremental else REFITS
            for expanding in (False, True) if incremental else (False,):
                requests = [{**rolls[n], "models": [model], "window": WINDOW, "expanding": expanding} for n in sizes]
                cells = growth(binary, folder, "backtests", requests, min(width, 3))
                backtest_rows[sizes].append([f"{name}, expanding" if expanding else name, *cells])
    figures = ["growth", "peak memory", "growth"]
    print_table(["one fit", "covariates", *(f"{n:,} rows" for n in FIT_ROWS), *figures], fit_rows)
    for sizes, rows in backtest_rows.items():
        print_table(["backtest", "covariates", *(f"{n:,} refits" for n in sizes), *figures], rows)
