"""What monitors cost: many of them, old ones, beside backfills, on a feed of single tickers, and checks."""

import argparse
import itertools
import os
import statistics
import subprocess
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numpy as np
from service import Json, Service, data_folder, print_table, serving
from simulate import own_days, weekdays

ROWS, APPENDS = 1300, 3
# Worker processes, and the threads of each. The first row is the service by itself.
LAYOUTS = [(0, 0), (1, 1), (2, 1)]


def simulated_lines(rows: int, columns: int) -> list[str]:
    series = [[day.move for day in days] for seed in range(-(-columns // 4)) for days in own_days(rows, seed)]
    prices = np.round(100 * np.exp(np.cumsum(series[:columns], axis=1)), 5).T.tolist()
    header = ",".join(["Date", *(f"S{column}" for column in range(columns))])
    return [header, *(f"{day},{','.join(map(str, row))}" for day, row in zip(weekdays(rows), prices, strict=True))]


class Feed:
    """A dataset of simulated prices, and the rows that are still to come."""

    def __init__(self, service: Service, columns: int, later: int, rows: int = ROWS) -> None:
        self.header, *lines = simulated_lines(rows + later, columns)
        self.id = service.upload("\n".join([self.header, *lines[:rows]]).encode())["id"]
        self.later, self.date = iter(lines[rows:]), lines[rows - 1][:10]
        self.names = self.header.split(",")[1:]

    def append(self, service: Service) -> None:
        line = next(self.later)
        service.call(f"/v1/datasets/{self.id}/rows", f"{self.header}\n{line}".encode())
        self.date = line[:10]

    def watch_each(self, service: Service, count: int) -> None:
        for number in range(count):
            target = {"column": self.names[number % len(self.names)], "transform": "simple_return"}
            service.call("/v1/monitors?wait=0", {"dataset_id": self.id, "target": target, "backfill": 5})
        wait_until_current(service)

    def positions(self, day: int = 0) -> Json:
        each = enumerate(self.names)
        return {"positions": [{"column": name, "units": 100 + day + at, "group": f"g{at % 8}"} for at, name in each]}


def check_current(monitor: Json, feed: Feed) -> None:
    if (monitor["status"], monitor.get("origin")) != ("current", feed.date):
        raise RuntimeError(f"a monitor is not current: {monitor.get('error')}")


def cpu_seconds(process_id: int) -> float:
    """With that of the children that have ended."""
    fields = Path(f"/proc/{process_id}/stat").read_text().rsplit(")", 1)[1].split()
    return sum(map(int, fields[11:15])) / os.sysconf("SC_CLK_TCK")


def database_seconds(folder: Path) -> float:
    """The processor time of a private cluster's server and its sessions."""
    server = int((folder / "postgres/data/postmaster.pid").read_text().split()[0])
    seconds = cpu_seconds(server)
    for child in subprocess.run(["pgrep", "-P", str(server)], capture_output=True, check=True).stdout.split():
        with suppress(FileNotFoundError):
            seconds += cpu_seconds(int(child))
    return seconds


def wait_until_current(service: Service) -> None:
    while "\ntailrisk_monitors_lagging 0\n" not in service.send("/metrics", None).read().decode():
        time.sleep(0.05)


def events_so_far(service: Service) -> int:
    return int(service.call("/v1/events?after=latest")["next_cursor"], 16)


@contextmanager
def worker(binary: Path, database: list[str], threads: int) -> Iterator[int]:
    flags = [*database, "--solver-threads", str(threads), "--concurrent-jobs", "1"]
    process = subprocess.Popen([str(binary), "worker", *flags], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        time.sleep(1)
        if process.poll() is not None:
            raise RuntimeError("a worker did not start")
        yield process.pid
    finally:
        process.terminate()
        process.wait()


def seconds_to_current(service: Service, feed: Feed, monitors: int) -> float:
    expected, started = events_so_far(service) + monitors, time.perf_counter()
    feed.append(service)
    # The gauge looks at every monitor, so polling it throughout would cost more than the update.
    while events_so_far(service) < expected and time.perf_counter() < started + 300:
        time.sleep(0.05)
    wait_until_current(service)
    seconds = time.perf_counter() - started
    for monitor in service.call("/v1/monitors?limit=100&brief=true")["data"]:
        check_current(monitor, feed)
    return seconds


def many(binary: Path, count: int) -> None:
    """From an append until every monitor of its dataset is current."""
    table = []
    with data_folder() as home, serving(binary, home), data_folder() as folder:
        # That service only keeps the cluster up. Its workers do not watch this database.
        subprocess.run(["createdb", "-h", home / "postgres", "-U", "tailrisk", "shared"], check=True)
        database = ["--database-url", f"postgres://tailrisk@localhost/shared?host={home}/postgres"]
        with serving(binary, folder, database) as service:
            feed = Feed(service, min(count, 1000), APPENDS * len(LAYOUTS))
            feed.watch_each(service, count)
        for workers, threads in LAYOUTS:
            flags = [*database, "--no-workers"] if workers else database
            with serving(binary, folder, flags) as service, ExitStack() as stack:
                others = [stack.enter_context(worker(binary, database, threads)) for _ in range(workers)]
                processes = [service.process_id, *others]
                own, theirs = sum(map(cpu_seconds, processes)), database_seconds(home)
                times = [seconds_to_current(service, feed, count) for _ in range(APPENDS)]
                own, theirs = sum(map(cpu_seconds, processes)) - own, database_seconds(home) - theirs
            layout = f"{workers} of {threads} thread each" if workers else "the service's own"
            in_database = f"{theirs / APPENDS:.2f} s, or {theirs / max(own + theirs, 0.01):.0%} of all"
            table.append([layout, f"{statistics.median(times):.1f} s", f"{max(times):.1f} s", in_database])
    print_table([f"workers for {count:,} monitors", "median", "slowest", "PostgreSQL's CPU"], table)


def ageing(service: Service, small: bool) -> list[list[str]]:
    """A day is a row of prices, new positions, and the monitor taking both in."""
    table = []
    for is_stored, days in [(False, 120), (True, 1000)]:
        days = 20 if small else days
        feed, times = Feed(service, 10 if small else 100, days), []
        request: Json = {"dataset_id": feed.id, "target": feed.positions(), "backfill": 0}
        if is_stored:
            book = service.call("/v1/books", {"dataset_id": feed.id})["id"]
            service.call(f"/v1/books/{book}/holdings?date={feed.date}", feed.positions())
            request = {"target": {"book_id": book}}
        path = f"/v1/monitors/{service.call('/v1/monitors?wait=300', request)['id']}?wait=300"
        for day in range(1, days + 1):
            started = time.perf_counter()
            feed.append(service)
            if is_stored:
                service.call(f"/v1/books/{book}/holdings?date={feed.date}", feed.positions(day))
            else:
                service.call(path, {"target": feed.positions(day)}, "PATCH")
            check_current(service.call(path), feed)
            times.append(1000 * (time.perf_counter() - started))
        early, late = statistics.median(times[5:15]), statistics.median(times[-10:])
        kind = "a stored book" if is_stored else "changed positions"
        table.append([f"day {days:,} of {kind}", f"{late:.0f} ms", f"{early:.0f} ms on day 10"])
    return table


def send_singly(service: Service, feed: Feed) -> None:
    feed.date, *prices = next(feed.later).split(",")
    for name, price in zip(feed.names, prices, strict=True):
        service.call(f"/v1/datasets/{feed.id}/rows?revise=true", f"Date,{name}\n{feed.date},{price}".encode())


def false_alerts(service: Service, cursor: str) -> int:
    """Since `cursor`: alerts about late data, and any that were raised and then cleared."""
    raised, count = set(), 0
    while (page := service.call(f"/v1/events?after={cursor}&limit=1000"))["data"]:
        cursor = page["next_cursor"]
        for event in (event for event in page["data"] if "alert" in event):
            alert = (event["monitor_id"], event["type"], event["alert"]["since"])
            if event["state"] == "raised":
                raised.add(alert)
            count += event["alert"].get("cause") == "stale_origin" or (event["state"] == "cleared" and alert in raised)
    return count


def tickers(service: Service, small: bool) -> list[list[str]]:
    """A day's processor time, PostgreSQL's included, with a monitor on each ticker or one on a hedged book."""
    arguments = Path(f"/proc/{service.process_id}/cmdline").read_text().split("\0")
    table, folder = [], Path(arguments[arguments.index("--data-dir") + 1])

    def used() -> float:
        return cpu_seconds(service.process_id) + database_seconds(folder)

    for is_book, count in itertools.product((False, True), (10, 20) if small else (100, 400, 1600)):
        feed = Feed(service, count, 2)
        if is_book:
            target = feed.positions()
            for position in target["positions"][count // 2 :]:
                position["units"] *= -1
            service.call("/v1/monitors?wait=300", {"dataset_id": feed.id, "target": target, "backfill": 5})
        else:
            feed.watch_each(service, count)
        start = used()
        feed.append(service)
        wait_until_current(service)
        cursor, middle = service.call("/v1/events?after=latest")["next_cursor"], used()
        send_singly(service, feed)
        wait_until_current(service)
        single = used() - middle
        check_current(service.call("/v1/monitors?limit=1")["data"][0], feed)
        work = f"{count} tickers one by one, {'in one book' if is_book else 'each with a monitor'}"
        result = f"{single:.2f} s of CPU, {false_alerts(service, cursor)} false alerts"
        table.append([work, result, f"{middle - start:.2f} s in one append"])
    return table


def books(service: Service, small: bool) -> list[list[str]]:
    """Creating a book's monitor, and a check before trading against ten limits."""
    created, sizes = [], (8, 16) if small else (50, 500)
    for count in sizes:
        feed = Feed(service, count, 0)
        request = {"dataset_id": feed.id, "target": feed.positions(), "levels": [0.99]}
        monitor, seconds = service.timed_call("/v1/monitors?wait=300", request)
        check_current(monitor, feed)
        created.append(seconds)
    limit, path = {"measure": "var", "level": 0.99, "max": 1e9}, f"/v1/monitors/{monitor['id']}"
    limits = [limit, {**limit, "horizon": 20, "of": "nav"}, *({**limit, "group": f"g{at}"} for at in range(8))]
    service.call(path, {"limits": limits}, "PATCH")
    trades = {"trades": [{"name": "S0", "units": 100}]}
    check = 1000 * statistics.median(service.timed_call(f"{path}/checks", trades)[1] for _ in range(21))
    return [
        [f"a new monitor of {sizes[1]} positions", f"{created[1]:.2f} s", f"{created[0]:.2f} s for {sizes[0]}"],
        [f"a check of {sizes[1]} positions and ten limits", f"{check:.1f} ms", ""],
    ]


def backfills(service: Service, small: bool) -> list[list[str]]:
    """A quick monitor's daily update. The backfills end with the service."""
    feed, long = Feed(service, 4, 10), Feed(service, 4, 0, rows=8000 if small else 40_000)
    target = {"column": "S0", "transform": "simple_return"}
    path = f"/v1/monitors/{service.call('/v1/monitors', {'dataset_id': feed.id, 'target': target})['id']}?wait=300"

    def day() -> float:
        started = time.perf_counter()
        feed.append(service)
        check_current(service.call(path), feed)
        return time.perf_counter() - started

    alone = max(day() for _ in range(5))
    slow = {"dataset_id": long.id, "target": target, "model": {"kind": "caviar"}, "window": 5000, "backfill": 40_000}
    others = [service.call("/v1/monitors?wait=0", slow)["id"] for _ in range(4)]
    time.sleep(2)
    beside = max(day() for _ in range(5))
    if any(service.call(f"/v1/monitors/{other}")["status"] != "updating" for other in others):
        raise RuntimeError("a backfill ended too soon")
    return [["the slowest of five days beside four backfills", f"{beside:.2f} s", f"{alone:.2f} s alone"]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--binaries", type=Path, required=True)
    parser.add_argument("--monitors", type=int, default=1000, help="how many follow one dataset")
    parser.add_argument("--small", action="store_true", help="only show that it runs")
    parts = {part.__name__: part for part in (ageing, tickers, books, backfills)}
    parser.add_argument("--only", nargs="+", choices=["many", *parts], default=["many", *parts])
    options = parser.parse_args()
    binary, table = options.binaries / "tailrisk", []
    for name in options.only:
        if name == "many":
            many(binary, 8 if options.small else options.monitors)
            continue
        with data_folder() as folder, serving(binary, folder) as service:
            table += parts[name](service, options.small)
    print_table(["work", "cost", "baseline"], table)


if __name__ == "__main__":
    main()
