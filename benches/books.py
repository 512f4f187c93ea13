"""A stored book's daily work over HTTP, when the book is young and when it is old."""

import argparse
import statistics
import time
from pathlib import Path

import numpy as np
from service import Json, Service, data_folder, print_table, serving
from simulate import weekdays

WINDOW, GROUPS = 1000, 6
LIMITS: list[Json] = [
    *({"measure": "var", "level": 0.99, "group": f"G{group}", "max": 1e9} for group in range(GROUPS)),
    {"measure": "var", "level": 0.99, "max": 1e9},
    {"measure": "es", "level": 0.99, "max": 1e9},
    {"measure": "var", "level": 0.99, "horizon": 20, "of": "nav", "max": 0.2},
    {"measure": "var", "level": 0.99, "horizon": 20, "of": "benchmark", "max": 2},
]


class Fund:
    """Simulated prices, and holdings whose every size changes daily. All ages have as many prices."""

    def __init__(self, positions: int, rows: int) -> None:
        generator = np.random.default_rng(positions)
        returns = 0.008 * (generator.standard_t(8, (rows, 1)) + generator.standard_t(8, (rows, positions)))
        self.prices = np.round(100 * np.exp(returns.cumsum(axis=0)), 5)
        self.units = generator.integers(100, 200, (rows, positions))
        self.dates = [str(day) for day in weekdays(rows)]
        self.names = [f"S{number}" for number in range(positions)]

    def price_file(self, rows: range) -> bytes:
        lines = (f"{self.dates[row]},{','.join(map(str, self.prices[row].tolist()))}" for row in rows)
        return "\n".join([",".join(["Date", *self.names]), *lines]).encode()

    def holdings_file(self, rows: range) -> bytes:
        held = ((row, *pair) for row in rows for pair in zip(self.names, self.units[row].tolist(), strict=True))
        lines = (f"{self.dates[row]},{name},{units}" for row, name, units in held)
        return "\n".join(["Date,Ticker,Units", *lines]).encode()


def caught_up(service: Service, monitor: str) -> Json:
    while (state := service.call(f"{monitor}?wait=300"))["status"] == "updating":
        pass
    if state["status"] != "current":
        raise RuntimeError(f"the monitor failed: {state}")
    return state


def measure(service: Service, fund: Fund, age: int, days: int, calls: int) -> list[str]:
    today = len(fund.dates) - days
    dataset = service.upload(fund.price_file(range(today)))["id"]
    definition: Json = {
        "dataset_id": dataset,
        "instruments": [{"name": name, "group": f"G{number % GROUPS}"} for number, name in enumerate(fund.names)],
        "benchmark": [{"column": fund.names[0], "weight": 1}],
    }
    book = service.call("/v1/books", definition)["id"]
    holdings = f"/v1/books/{book}/holdings"
    for first in range(today - age, today, 100):
        service.call(holdings, fund.holdings_file(range(first, min(first + 100, today))))
    request = {"target": {"book_id": book}, "levels": [0.99], "limits": LIMITS}
    monitor = f"/v1/monitors/{service.call('/v1/monitors', request)['id']}"
    caught_up(service, monitor)

    stores, whole_days = [], []
    for row in range(today, today + days):
        prices, held = fund.price_file(range(row, row + 1)), fund.holdings_file(range(row, row + 1))
        started = time.perf_counter()
        service.call(f"/v1/datasets/{dataset}/rows", prices)
        stores.append(service.timed_call(holdings, held)[1])
        origin = caught_up(service, monitor)["origin"]
        whole_days.append(time.perf_counter() - started)
        if origin != fund.dates[row]:
            raise RuntimeError(f"the monitor stands at {origin}, not {fund.dates[row]}")
    trades = {"trades": [{"name": fund.names[0], "units": 100}]}
    explain = {"book_id": book, "from": fund.dates[-2], "to": fund.dates[-1]}
    checks = [service.timed_call(f"{monitor}/checks", trades)[1] for _ in range(calls)]
    explanations = [service.timed_call("/v1/portfolio/explain", explain)[1] for _ in range(calls)]
    service.call(monitor, method="DELETE")
    changes = []
    for number in range(5):
        definition["instruments"][0]["group"] = f"H{number}"
        changes.append(service.timed_call(f"/v1/books/{book}", {"instruments": definition["instruments"]}, "PATCH")[1])
    medians = (statistics.median(times) for times in (stores, whole_days, checks, explanations, changes))
    return [f"{age:,}", *(f"{1000 * seconds:,.1f} ms" for seconds in medians)]


def risk_seconds(binary: Path, fund: Fund, calls: int, budget: int) -> float:
    """The cache of prices has an eighth of the memory budget. A median would hide a reload now and then."""
    with data_folder() as folder, serving(binary, folder, ["--max-memory-bytes", str(budget)]) as service:
        dataset = service.upload(fund.price_file(range(400)))["id"]
        for first in range(400, len(fund.dates), 400):
            rows = range(first, min(first + 400, len(fund.dates)))
            service.call(f"/v1/datasets/{dataset}/rows", fund.price_file(rows))
        request = {"dataset_id": dataset, "positions": [{"column": name, "units": 100} for name in fund.names]}
        service.call("/v1/portfolio/risk", request)
        return statistics.mean(service.timed_call("/v1/portfolio/risk", request)[1] for _ in range(calls))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--binaries", type=Path, required=True)
    parser.add_argument("--small", action="store_true", help="only see that it runs")
    options = parser.parse_args()
    positions, ages, days, calls = (12, (3, 10), 2, 2) if options.small else (500, (10, 1000), 21, 51)
    fund = Fund(positions, WINDOW + 1 + max(ages) + days)
    with data_folder() as folder, serving(options.binaries / "tailrisk", folder) as service:
        rows = [measure(service, fund, age, days, calls) for age in ages]
    print(f"{positions} positions in {GROUPS} groups, and {len(LIMITS)} limits. Medians:")
    day = "prices, holdings and the monitor's update"
    headings = ["days of holdings", "storing holdings", day, "check before trading", "explanation"]
    print_table([*headings, "change of an instrument"], rows)
    budgets = (10**9, 60_000_000, 32_000_000)
    times = [risk_seconds(options.binaries / "tailrisk", fund, calls, budget) for budget in budgets]
    headings = ["risk from the cache", "with prices just too large for it", "with twice too many"]
    print_table(headings, [[f"{1000 * it:.1f} ms" for it in times]])


if __name__ == "__main__":
    main()
