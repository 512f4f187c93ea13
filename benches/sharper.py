"""What the calendar and peers add to the default model, its scenarios, and its risk at a given level."""

import argparse
import csv
from pathlib import Path
from statistics import mean

from service import Json, Service, data_folder, print_table, serving

# A level is asked for this many rows ahead, on the days when the index has risen by this factor.
AHEAD, RISE = 20, 1.35
WINDOW = 1000
Prices = dict[str, float]


def read(file: Path) -> dict[str, Prices]:
    """Each column's prices by date. The first column holds the dates."""
    head, *rows = csv.reader(file.read_text().splitlines())
    return {name: {row[0]: float(row[i]) for row in rows if row[i]} for i, name in enumerate(head) if i}


def upload(service: Service, columns: dict[str, Prices], dated: bool = True) -> tuple[str, list[str]]:
    """A dataset of the dates that all columns share, and those dates."""
    dates = sorted(set.intersection(*map(set, columns.values())))
    table: Json = {"columns": [{"name": name, "values": [own[d] for d in dates]} for name, own in columns.items()]}
    return service.call("/v1/datasets", {**table, "index": dates} if dated else table)["id"], dates


def gains(service: Service, index: Prices, stocks: dict[str, Prices]) -> None:
    columns = {"index": index, **stocks}
    dated, undated = (upload(service, columns, has_dates)[0] for has_dates in (True, False))
    market = {"column": "index", "transform": "log_return", "lag": 0}

    def run(dataset: str, stock: str, peers: list[str], covariates: list[Json]) -> Json:
        target = {"column": stock, "transform": "log_return", "peers": peers}
        request = {"dataset_id": dataset, "target": target, "covariates": covariates, "refit_every": 50}
        result: Json = service.job("backtests", request)[0]["result"]["runs"][0]
        return result

    figures, table = [], []
    for stock in stocks:
        plain, scenario = run(dated, stock, [], []), run(dated, stock, [], [market])
        all_peers = run(dated, stock, [name for name in columns if name != stock], [])
        pairs = (run(undated, stock, [], []), plain), (plain, all_peers), (plain, run(dated, stock, ["index"], []))
        figures.append([worse["scores"]["fz0"] - better["scores"]["fz0"] for worse, better in pairs])
        table.append([stock, *(f"{gain:+.4f}" for gain in figures[-1]), scenario["verdict"]["code"]])
    table.append(["mean", *(f"{mean(column):+.4f}" for column in zip(*figures, strict=True)), ""])
    print_table(["stock", "gain from dates", "from all peers", "from the index alone", "scenario"], table)


def given_level(service: Service, prices: Prices, implied: Prices) -> None:
    dataset, dates = upload(service, {"price": prices, "implied": implied})
    request = {
        "dataset_id": dataset,
        "target": {"column": "price", "transform": "simple_return"},
        "covariates": [{"name": "implied", "column": "implied", "transform": "none"}],
    }
    path = f"/v1/models/{service.job('models', request)[0]['id']}/predictions"
    violated = []
    for asked, day, after in zip(dates[WINDOW - AHEAD :], dates[WINDOW:], dates[WINDOW + 1 :], strict=False):
        if implied[day] > RISE * implied[asked]:
            reply = service.call(path, {"as_of": asked, "points": [{"implied": implied[day]}]})
            violated.append(1 - prices[after] / prices[day] > reply["predictions"][0]["risk"][0]["var"]["value"])
    print_table(["days after a rise", "violations at 0.975"], [[str(len(violated)), f"{mean(violated):.1%}"]])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--binaries", type=Path, required=True, help=argparse.SUPPRESS)
    parser.add_argument("file", type=Path, help="prices; or a folder of CSV files with date and close")
    parser.add_argument("index", help="the market index: a column, or a file's name")
    parser.add_argument("stocks", nargs="*", help="columns, or files' names")
    parser.add_argument("--implied", type=Path, help="closes of an implied volatility, for the index at given levels")
    options = parser.parse_args()
    names = [options.index, *options.stocks]
    if options.file.is_dir():
        prices = {name: read(options.file / f"{name}.csv")["close"] for name in names}
    else:
        prices = read(options.file)
    with data_folder() as folder, serving(options.binaries / "tailrisk", folder) as service:
        if options.stocks:
            gains(service, prices[options.index], {name: prices[name] for name in options.stocks})
        if options.implied:
            given_level(service, prices[options.index], read(options.implied)["close"])


if __name__ == "__main__":
    main()
