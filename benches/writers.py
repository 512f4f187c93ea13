"""Writing to datasets under load and over time, each beside its own baseline. Prices are simulated.

python benches/writers.py --binaries target/release [--small] [--only SECTION...]
"""

import argparse
import os
import statistics
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from service import Service, data_folder, print_table, serving
from simulate import weekdays

Row = list[str]
WRITERS = 32


@dataclass
class Bench:
    service: Service
    folder: Path
    rows: int
    columns: int
    repeats: int

    def __post_init__(self) -> None:
        self.dates = [str(day) for day in weekdays(self.rows + 4 * self.repeats)]
        moves = 0.01 * np.random.default_rng(1).standard_t(8, (len(self.dates), self.columns))
        self.prices: NDArray[np.float64] = np.round(100 * np.exp(moves.cumsum(axis=0)), 4)

    def csv(self, rows: Sequence[int], prices: NDArray[np.float64] | None = None) -> bytes:
        prices = self.prices if prices is None else prices
        lines = [",".join(["Date", *(f"S{number}" for number in range(prices.shape[1]))])]
        lines += [f"{self.dates[row]},{','.join(f'{value:.4f}' for value in prices[row])}" for row in rows]
        return "\n".join(lines).encode() + b"\n"

    def upload(self, rows: Sequence[int]) -> str:
        return f"/v1/datasets/{self.service.upload(self.csv(rows))['id']}"

    def cpu_seconds(self) -> float:
        """Of the service's own process."""
        fields = Path(f"/proc/{self.service.process_id}/stat").read_text().rsplit(") ", 1)[1].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def stored_mb(self) -> float:
        """The database's files, dead rows and indexes included."""
        return sum(file.stat().st_size for file in self.folder.glob("**/base/*/*")) / 1e6


@contextmanager
def repeating(count: int, work: Callable[[int], object]) -> Iterator[None]:
    """Calls `work` over and over on `count` threads until the block ends, or for five minutes."""
    stop, deadline = threading.Event(), time.monotonic() + 300

    def repeat() -> None:
        number = 0
        while not stop.is_set() and time.monotonic() < deadline:
            work(number := number + 1)

    with ThreadPoolExecutor(count) as pool:
        running = [pool.submit(repeat) for _ in range(count)]
        try:
            time.sleep(1)
            yield
        finally:
            stop.set()
        for thread in running:
            thread.result()


def compared(name: str, figure: float, baseline: float, unit: str, of: str) -> Row:
    return [name, f"{figure:,.1f} {unit}", f"{baseline:,.1f} {unit}, {of}"]


def beside_books(bench: Bench) -> list[Row]:
    service, path = bench.service, bench.upload(range(bench.rows))
    later = iter(range(bench.rows, len(bench.dates)))

    def append() -> float:
        calls = (service.timed_call(f"{path}/rows", bench.csv([next(later)])) for _ in range(bench.repeats))
        return 1000 * statistics.median(seconds for _, seconds in calls)

    positions = [{"column": f"S{number}", "units": 100, "group": f"G{number}"} for number in range(bench.columns)]
    book = {"dataset_id": path.rsplit("/", 1)[1], "positions": positions}
    alone = append()
    with repeating(max(4, os.cpu_count() or 1), lambda _: service.call("/v1/portfolio/risk", book)):
        return [compared("an append beside heavy portfolio calls on every thread", append(), alone, "ms", "alone")]


def many_writers(bench: Bench) -> list[Row]:
    service, path = bench.service, bench.upload(range(bench.rows))

    def correct(number: int) -> None:
        row = number % bench.rows
        price = bench.prices[row, 0] + 0.0001 * (1 + number // bench.rows)
        service.call(f"{path}/rows?revise=true", f"Date,S0\n{bench.dates[row]},{price:.4f}\n".encode())

    def cpu_each(writers: int, first: int) -> float:
        before, count = bench.cpu_seconds(), WRITERS * bench.repeats // 2
        with ThreadPoolExecutor(writers) as pool:
            list(pool.map(correct, range(first, first + count)))
        return 1000 * (bench.cpu_seconds() - before) / count

    def restate(factor: float) -> float:
        file = bench.csv(range(bench.rows), bench.prices * factor)
        return 1000 * service.timed_call(f"{path}/rows?revise=true", file)[1]

    one, many, alone = cpu_each(1, 0), cpu_each(WRITERS, 10 * bench.rows), restate(0.99)
    with repeating(1, correct):
        beside = restate(0.98)
    return [
        compared(f"the service's CPU for a correction, with {WRITERS} writers", many, one, "ms", "with one"),
        compared("restating every value beside a small writer", beside, alone, "ms", "alone"),
    ]


def edited_rows(bench: Bench) -> list[Row]:
    service, path = bench.service, bench.upload(range(bench.rows))
    order = np.random.default_rng(2).permutation(bench.rows)

    def remove(rows: NDArray[np.int64]) -> tuple[float, float]:
        before = bench.stored_mb()
        times = [service.timed_call(f"{path}/rows?date={bench.dates[row]}", method="DELETE")[1] for row in rows]
        return 1000 * statistics.median(times), 1000 * (bench.stored_mb() - before) / len(rows)

    first, _, _, last = map(remove, np.array_split(order[: 2 * bench.rows // 5], 4))
    name = f"the last quarter of {2 * bench.rows // 5:,} removals of a row"
    return [
        compared(f"{name}: time of each", last[0], first[0], "ms", "in the first"),
        compared(f"{name}: room of each", last[1], first[1], "kB", "in the first"),
    ]


def wobble(bench: Bench) -> list[Row]:
    """A vendor sends the whole history every day, and a tenth of its last digits differ."""
    service, empty, generator = bench.service, bench.stored_mb(), np.random.default_rng(3)
    path = bench.upload(range(bench.rows))

    def month(prunes: bool) -> float:
        for _ in range(bench.repeats):
            noise = 0.0001 * (generator.random(bench.prices.shape) < 0.1)
            reply = service.call(f"{path}/rows?revise=true", bench.csv(range(bench.rows), bench.prices + noise))
            if prunes:
                service.call(f"{path}/revisions?before={reply['revision']}", method="DELETE")
        return bench.stored_mb() - empty

    uploaded, pruned = bench.stored_mb() - empty, month(prunes=True)
    name = f"{bench.repeats} restatements with a wobbling last digit"
    return [
        compared(f"{name}, pruned after each", pruned, uploaded, "MB", "as uploaded"),
        compared(f"{name}, all kept", month(prunes=False) - pruned + uploaded, uploaded, "MB", "as uploaded"),
    ]


def main() -> None:
    sections = {section.__name__: section for section in (beside_books, many_writers, edited_rows, wobble)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--binaries", type=Path, required=True)
    parser.add_argument("--small", action="store_true", help="only to see that it works")
    parser.add_argument("--only", nargs="+", choices=sections, default=list(sections))
    options = parser.parse_args()
    size = (400, 8, 3) if options.small else (2500, 500, 22)
    rows = []
    for name in options.only:
        with data_folder() as folder, serving(options.binaries / "tailrisk", folder) as service:
            rows += sections[name](Bench(service, folder, *size))
    print_table([f"on {size[0]:,} rows by {size[1]:,} columns", "figure", "baseline"], rows)


if __name__ == "__main__":
    main()
