"""Uploads of one table in each dialect, from request to commit, against pandas only reading it.

All prices are simulated. Each upload is checked against what pandas read.
"""

import argparse
import statistics
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd  # type: ignore[import-untyped]
from service import Service, data_folder, print_table, serving
from simulate import weekdays

Reader = Callable[[Path], pd.DataFrame]


def prices(rows: int, columns: int) -> pd.DataFrame:
    moves = 0.01 * np.random.default_rng(columns).standard_t(8, (rows, columns))
    index = pd.DatetimeIndex(weekdays(rows), name="Date")
    return pd.DataFrame(50 * np.exp(moves.cumsum(axis=0)), index, [f"S{n}" for n in range(columns)]).round(4)


def pivoted(file: Path) -> pd.DataFrame:
    return pd.read_csv(file).pivot(index="Date", columns="Ticker", values="Close")


def dialects(table: pd.DataFrame) -> dict[str, tuple[bytes, Reader]]:
    csv = partial(pd.read_csv, index_col=0)
    quoted = ",".join(f'"{name}"' for name in ["Date", *table.columns]) + "\n"
    long = table.rename_axis(columns="Ticker").stack().rename("Close")
    european = table.to_csv(sep=";", decimal=",", date_format="%d.%m.%Y")
    return {
        "plain CSV": (table.to_csv().encode(), csv),
        "semicolons and decimal commas": (european.encode(), partial(csv, sep=";", decimal=",")),
        "quoted header": ((quoted + table.to_csv(header=False)).encode(), csv),
        "US dates": (table.to_csv(date_format="%m/%d/%Y").encode(), csv),
        "long table": (long.to_csv().encode(), pivoted),
        "Parquet": (table.to_parquet(), pd.read_parquet),
    }


def compare(service: Service, file: Path, read: Reader, repeats: int) -> list[str]:
    """Times the two in turns, so that a busy moment slows both alike."""
    content, ours, theirs = file.read_bytes(), [], []
    for _ in range(repeats):
        dataset, taken = service.timed_call("/v1/datasets", content)
        ours.append(taken)
        started = time.perf_counter()
        expected = read(file)
        theirs.append(time.perf_counter() - started)
    for column in service.call(f"/v1/datasets/{dataset['id']}/rows")["columns"]:
        np.testing.assert_allclose(column["values"], expected[column["name"]], rtol=1e-12)
    own, peer = statistics.median(ours), statistics.median(theirs)
    return [f"{len(content) / 1e6:.1f} MB", f"{1000 * own:,.0f} ms", f"{1000 * peer:,.0f} ms", f"{peer / own:.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--binaries", type=Path, required=True)
    parser.add_argument("--rows", type=int, default=2500)
    parser.add_argument("--columns", type=int, default=1000)
    parser.add_argument("--repeats", type=int, default=7)
    arguments = parser.parse_args()
    rows = []
    with data_folder() as folder, serving(arguments.binaries / "tailrisk", folder) as service:
        file = folder.with_suffix(".upload")
        for name, (content, read) in dialects(prices(arguments.rows, arguments.columns)).items():
            file.write_bytes(content)
            rows.append([name, *compare(service, file, read, arguments.repeats)])
    title = f"{arguments.rows:,} x {arguments.columns:,}"
    print_table([title, "size", "request to commit", f"pandas {pd.__version__}", "ratio"], rows)


if __name__ == "__main__":
    main()
