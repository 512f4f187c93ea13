"""The time that a book's risk takes over HTTP, against skfolio's historical CVaR contributions."""

import argparse
import statistics
import time
from pathlib import Path

import numpy as np
import skfolio  # type: ignore[import-untyped]
from numpy.typing import NDArray
from service import Json, Service, data_folder, print_table, serving, two_digits
from simulate import weekdays

ROWS, LEVEL = 1000, 0.975
# A dataset holds fewer columns than the largest book.
COLUMNS_PER_DATASET = 2500


def simulated_prices(columns: int) -> NDArray[np.float64]:
    generator = np.random.default_rng(columns)
    returns = 0.008 * (generator.standard_t(8, (ROWS + 1, 1)) + generator.standard_t(8, (ROWS + 1, columns)))
    prices: NDArray[np.float64] = np.round(100 * np.exp(returns.cumsum(axis=0)), 5)
    return prices


def upload_book(service: Service, prices: NDArray[np.float64], groups: int) -> Json:
    datasets = []
    for first in range(0, prices.shape[1], COLUMNS_PER_DATASET):
        part = prices[:, first : first + COLUMNS_PER_DATASET]
        lines = [",".join(["Date", *(f"S{first + column}" for column in range(part.shape[1]))])]
        rows = zip(weekdays(ROWS + 1), part.tolist(), strict=True)
        lines += [f"{day},{','.join(map(str, row))}" for day, row in rows]
        datasets.append(service.upload("\n".join(lines).encode())["id"])
    positions: list[Json] = [{"column": f"S{number}", "units": 100} for number in range(prices.shape[1])]
    for number, position in enumerate(positions):
        if number >= COLUMNS_PER_DATASET:
            position["dataset_id"] = datasets[number // COLUMNS_PER_DATASET]
        if groups:
            position["group"] = f"G{number % groups}"
    return {"dataset_id": datasets[0], "positions": positions, "levels": [LEVEL]}


def skfolio_seconds(service: Service, prices: NDArray[np.float64], book: Json) -> float:
    """Stops if its components are not our historical ones."""
    exposures = 100 * prices[-1]
    portfolio = skfolio.Portfolio(prices[1:] / prices[:-1] - 1, exposures / exposures.sum(), cvar_beta=LEVEL)
    times = []
    for _ in range(5):
        started = time.perf_counter()
        components = exposures.sum() * portfolio.contribution(skfolio.RiskMeasure.CVAR, spacing=1e-8)
        times.append(time.perf_counter() - started)
    ours = service.call("/v1/portfolio/risk", {**book, "model": {"kind": "historical"}})["risk"][0]
    np.testing.assert_allclose([it["component"]["es"] for it in ours["positions"]], components, rtol=1e-5)
    return statistics.median(times)


def measure(binary: Path, positions: int, groups: int) -> list[str]:
    prices = simulated_prices(positions)
    with data_folder() as folder:
        with serving(binary, folder) as service:
            book = upload_book(service, prices, groups)
        # A new process, so that the peak is not the upload's.
        with serving(binary, folder) as service:
            idle = service.memory_mb("VmRSS")
            first, *later = (service.timed_call("/v1/portfolio/risk", book)[1] for _ in range(6 if groups else 101))
            seconds, memory = statistics.median(later), service.memory_mb("VmHWM") - idle
            peer = "" if groups else f"{1000 * skfolio_seconds(service, prices, book):,.0f} ms"
    times = [f"{1000 * value:,.1f} ms" for value in (first, seconds)]
    return [f"{positions:,}", str(groups), *times, f"{memory:,.0f} MB", peer]


def backtest(binary: Path, positions: int, days: int) -> list[str]:
    """Against one matrix product and one partition a day. Stops if the VaRs differ."""
    prices, window = simulated_prices(positions), ROWS - days
    returns, rank = prices[1:] / prices[:-1] - 1, int(np.ceil(window * LEVEL - 1e-9)) - 1
    with data_folder() as folder, serving(binary, folder) as service:
        book = upload_book(service, prices, 0)
        target = {"positions": book.pop("positions")}
        request = {**book, "target": target, "window": window, "models": [{"kind": "historical"}]}
        jobs = [service.job("backtests", request) for _ in range(5)]
        ours = service.call(f"/v1/backtests/{jobs[0][0]['id']}/forecasts?run=0")["var"]
    times = []
    for _ in range(5):
        started = time.perf_counter()
        losses = (returns[row - window : row] @ (-100 * prices[row]) for row in range(window, ROWS))
        theirs = [np.partition(loss, rank)[rank] for loss in losses]
        times.append(time.perf_counter() - started)
    np.testing.assert_allclose(ours, theirs, rtol=1e-8)
    seconds = statistics.median(it[1] for it in jobs), statistics.median(times)
    return [
        f"{positions:,}",
        str(days),
        *(f"{1000 * it:,.0f} ms" for it in seconds),
        two_digits(seconds[1] / seconds[0]),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--binaries", type=Path, required=True)
    parser.add_argument("--small", action="store_true", help="only see that the backtest works")
    arguments = parser.parse_args()
    binary = arguments.binaries / "tailrisk"
    rows = [backtest(binary, positions, 400) for positions in ([50] if arguments.small else [50, 500])]
    print_table(["positions", "days", "backtest, historical", "NumPy", "times as fast"], rows)
    if arguments.small:
        return
    rows = [measure(binary, *size) for size in [(500, 0), (2500, 100), (5000, 100), (10_000, 100)]]
    print_table(["positions", "groups", "first call", "later calls", "memory", f"skfolio {skfolio.__version__}"], rows)


if __name__ == "__main__":
    main()
