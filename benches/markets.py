"""The default model across asset classes: what the range and an implied volatility add, and ten-day risk."""

import argparse
import csv
import math
from pathlib import Path
from statistics import mean

from service import Json, Service, print_table

CLOSES = {"column": "close", "transform": "log_return"}
BARS = {**CLOSES, "high": "high", "low": "low"}
TARCH = {"kind": "garch", "volatility": "tarch", "distribution": "skew_t"}
HORIZON = 10
FIFTHS = 5


def classes(folder: Path, implied: Path) -> dict[str, str]:
    """Each series' class, from the `name` and `class` columns of index.tsv if there is one."""
    index = folder / "index.tsv"
    if index.exists():
        found = {row["name"]: row["class"] for row in csv.DictReader(index.read_text().splitlines(), delimiter="\t")}
    else:
        found = {file.stem: file.stem for file in sorted(folder.glob("*.csv"))}
    return {name: kind for name, kind in found.items() if name != implied.stem}


def league(service: Service, requests: dict[str, Json], groups: dict[str, list[str]], fear: list[Json]) -> None:
    setups: dict[str, Json] = {
        "closes": {},
        "`garch`: tarch, skew-t": {"models": [TARCH]},
        "range": {"target": BARS},
        "implied": {"covariates": fear},
        "both": {"target": BARS, "covariates": fear},
    }
    runs = {
        (name, setup): service.job("backtests", {**request, **fields})[0]["result"]["runs"][0]
        for name, request in requests.items()
        for setup, fields in setups.items()
    }
    fz0 = {key: run["scores"]["fz0"] + math.log(100) for key, run in runs.items()}
    others, table = list(setups)[1:], []
    for group, names in groups.items():
        gains = [f"{mean(fz0[name, 'closes'] - fz0[name, setup] for name in names):+.4f}" for setup in others]
        both = [runs[name, "both"] for name in names]
        rate = sum(run["violations"] for run in both) / sum(run["forecasts"] for run in both)
        better = sum(fz0[name, "both"] < fz0[name, "closes"] for name in names)
        adequate = sum(run["verdict"]["code"] == "adequate" for run in both)
        closes = f"{mean(fz0[name, 'closes'] for name in names):.4f}"
        table.append([group, str(len(names)), closes, *gains, str(better), f"{rate:.2%}", str(adequate)])
    print_table(["class", "series", "FZ0 on closes", *others, "both: better on", "violations", "adequate"], table)


def horizons(service: Service, requests: dict[str, Json], fear: list[Json]) -> None:
    """Violation rates in each series' fifths of origins by volatility, which the square root's VaR ranks."""
    setups: dict[str, Json] = {
        "`square_root`": {"horizon_method": "square_root"},
        "`simulation`": {"horizon_method": "simulation"},
        "`simulation`, range and implied": {"horizon_method": "simulation", "target": BARS, "covariates": fear},
    }
    violated: dict[str, list[list[bool]]] = {setup: [[] for _ in range(FIFTHS)] for setup in setups}
    for request in requests.values():
        fifth_of: dict[str, int] = {}
        for setup, fields in setups.items():
            refits = max(request["refit_every"] // HORIZON, 1)
            job, _ = service.job("backtests", {**request, **fields, "horizon": HORIZON, "refit_every": refits})
            rows = service.call(f"/v1/backtests/{job['id']}/forecasts")
            ranked = sorted(zip(rows["var"], rows["index"], strict=True))
            fifth_of = fifth_of or {date: FIFTHS * rank // len(ranked) for rank, (_, date) in enumerate(ranked)}
            for date, loss, var in zip(rows["index"], rows["loss"], rows["var"], strict=True):
                violated[setup][fifth_of[date]].append(loss > var)
    table = [
        [setup, str(sum(map(len, fifths))), *(f"{mean(fifth):.2%}" for fifth in fifths)]
        for setup, fifths in violated.items()
    ]
    print_table([f"{HORIZON} rows", "forecasts", "calmest fifth", "2", "3", "4", "wildest"], table)


def report(service: Service, options: argparse.Namespace) -> None:
    folder = options.file
    implied = options.implied or folder / "VIX.csv"
    source = service.upload(implied.read_bytes())["id"]
    fear = [{"column": "close", "name": "implied", "dataset_id": source, "transform": "none", "acts_on": "volatility"}]
    kinds = {name: kind for name, kind in classes(folder, implied).items() if name in (options.columns or [name])}
    shared = {"target": CLOSES, **{field: getattr(options, field) for field in ("tail", "window", "refit_every")}}
    names = list(kinds)
    requests = {
        name: {"dataset_id": service.upload((folder / f"{name}.csv").read_bytes())["id"], **shared} for name in names
    }
    groups = {kind: [name for name in names if kinds[name] == kind] for kind in kinds.values()}
    groups |= {"first, third, ...": names[::2], "second, fourth, ...": names[1::2], "all": names}
    print("FZ0 at level 0.975 on percent log returns, and how far each set-up lowers it")
    league(service, requests, {group: members for group, members in groups.items() if members}, fear)
    horizons(service, requests, fear)
