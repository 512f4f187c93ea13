"""Books of options: the time of a request against NumPy and SciPy, and a league of forecasts."""

import argparse
import csv
import statistics
import time
from collections.abc import Callable
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr
from service import Json, Service, data_folder, print_table, serving, two_digits
from simulate import weekdays

Array = NDArray[np.float64]
ROWS, LEVEL = 1000, 0.975
# A leg is its units, 1 for a call, -1 for a put or 0 for a share, its strike over the spot, and its days.
Leg = tuple[float, int, float, int]
BOOKS: dict[str, list[Leg]] = {
    "short straddle": [(-1, 1, 1, 30), (-1, -1, 1, 30)],
    "short strangle": [(-1, 1, 1.02, 14), (-1, -1, 0.98, 14)],
    "long straddle": [(1, 1, 1, 30), (1, -1, 1, 30)],
    "short put": [(-1, -1, 0.95, 30)],
    "long put": [(1, -1, 0.95, 30)],
    "covered call": [(1, 0, 1, 30), (-1, 1, 1.02, 30)],
    "protective put": [(1, 0, 1, 30), (1, -1, 0.97, 30)],
    "risk reversal": [(1, 1, 1.05, 60), (-1, -1, 0.95, 60)],
}


class Market(NamedTuple):
    dataset: str
    days: list[date]
    spot: Array
    volatility: Array


def upload(service: Service, days: list[date], spot: Array, volatility: Array) -> Market:
    lines = [f"{day},{s},{v}" for day, s, v in zip(days, spot, volatility, strict=True)]
    return Market(service.upload("\n".join(["Date,S,V", *lines]).encode())["id"], days, spot, volatility)


def black_scholes(sign: Array, spot: Array, strike: Array, years: Array, volatility: Array) -> Array:
    spread = volatility * np.sqrt(years)
    d1 = np.log(spot / strike) / spread + spread / 2
    value: Array = sign * (spot * ndtr(sign * d1) - strike * ndtr(sign * (d1 - spread)))
    return value


def request(market: Market, legs: list[Leg], row: int) -> Json:
    positions: list[Json] = []
    for number, (units, sign, strike, days) in enumerate(legs):
        terms = {
            "right": "call" if sign > 0 else "put",
            "strike": strike * market.spot[row],
            "expiry": str(market.days[row] + timedelta(days)),
            "volatility": {"column": "V"},
        }
        positions.append({"name": str(number), "column": "S", "units": units, "option": terms if sign else None})
    return {"dataset_id": market.dataset, "positions": positions, "as_of": str(market.days[row]), "levels": [LEVEL]}


def median_seconds(work: Callable[[], float], repeats: int) -> float:
    work()
    return statistics.median(work() for _ in range(repeats))


def speed(service: Service, options: int, repeats: int) -> list[str]:
    """Stops if the peer's VaR is not our historical one."""
    generator = np.random.default_rng(1)
    moves = 0.008 * generator.standard_t(8, ROWS + 1)
    noise = 0.02 * generator.standard_normal(ROWS + 1)
    level = np.convolve(noise - 4 * moves, 0.97 ** np.arange(200))[: ROWS + 1]
    market = upload(service, weekdays(ROWS + 1), 100 * np.exp(moves.cumsum()), 0.2 * np.exp(level))
    units, signs = generator.normal(size=options), generator.choice([-1.0, 1.0], options)
    strikes, days = generator.uniform(0.8, 1.2, options), generator.integers(10, 400, options)
    legs = [(float(u), int(s), float(k), int(d)) for u, s, k, d in zip(units, signs, strikes, days, strict=True)]
    book, spot, volatility = request(market, legs, ROWS), market.spot, market.volatility
    passed = 3 if market.days[-1].weekday() == 4 else 1
    shifted = [it[-1] * it[1:] / it[:-1] for it in (spot, volatility)]
    terms = signs[:, None], shifted[0], spot[-1] * strikes[:, None], (days[:, None] - passed) / 365, shifted[1]

    def peer() -> float:
        started = time.perf_counter()
        black_scholes(*terms)
        return time.perf_counter() - started

    today = black_scholes(signs, spot[-1:], spot[-1] * strikes, days / 365, volatility[-1:])
    losses = units @ today - units @ black_scholes(*terms)
    historical = service.call("/v1/portfolio/risk", {**book, "model": {"kind": "historical"}})["risk"][0]
    np.testing.assert_allclose(historical["var"]["value"], np.sort(losses)[round(ROWS * LEVEL) - 1], rtol=1e-8)
    ours = median_seconds(lambda: service.timed_call("/v1/portfolio/risk", book)[1], repeats)
    theirs = median_seconds(peer, repeats)
    return [f"{options:,}", f"{1000 * ours:.1f} ms", f"{1000 * theirs:.1f} ms", two_digits(theirs / ours)]


def league(service: Service, market: Market, name: str, step: int) -> list[str]:
    """The book is opened afresh at each origin, and held for one row."""
    units, signs, strikes, days = np.array(BOOKS[name], dtype=float).T

    def worth(origin: int, row: int) -> float:
        years, spot = (days - (market.days[row] - market.days[origin]).days) / 365, market.spot[row : row + 1]
        options = black_scholes(signs, spot, strikes * market.spot[origin], years, market.volatility[row : row + 1])
        return float(units @ np.where(signs == 0, spot, options))

    origins = range(ROWS, len(market.days) - 1, step)
    loss = np.array([worth(row, row) - worth(row, row + 1) for row in origins])
    scores, rates = [], []
    for kind in "historical", "ensemble":
        asked = ({**request(market, BOOKS[name], row), "model": {"kind": kind}} for row in origins)
        replies = [service.call("/v1/portfolio/risk", it)["risk"][0] for it in asked]
        var, es = (np.array([it[measure]["value"] for it in replies]) for measure in ("var", "es"))
        scores.append(np.mean(np.maximum(loss - var, 0) / ((1 - LEVEL) * es) + var / es + np.log(es)))
        rates.append(f"{np.mean(loss > var):.1%}")
    return [name, f"{len(loss):,}", f"{scores[0] - scores[1]:.2f}", *rates]


def closes(path: Path) -> dict[date, float]:
    rows = csv.DictReader(path.read_text().splitlines())
    return {date.fromisoformat(next(iter(row.values()))): float(row["close"]) for row in rows}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--binaries", type=Path, required=True)
    parser.add_argument("--options", type=int, default=1000)
    parser.add_argument("--repeats", type=int, default=30)
    parser.add_argument("--league", type=Path, nargs=2, metavar=("PRICES", "VIX"), help="files with a `close` column")
    parser.add_argument("--step", type=int, default=1, help="rows between the league's origins")
    arguments = parser.parse_args()
    with data_folder() as folder, serving(arguments.binaries / "tailrisk", folder) as service:
        if not arguments.league:
            row = speed(service, arguments.options, arguments.repeats)
            print_table(["options", "request to reply", "NumPy and SciPy", "times as fast"], [row])
            return
        prices, implied = map(closes, arguments.league)
        days = sorted(prices.keys() & implied.keys())
        market = upload(service, days, np.array([prices[d] for d in days]), np.array([implied[d] / 100 for d in days]))
        print(f"From {days[ROWS]} to {days[-1]}.")
        header = ["book", "forecasts", "FZ0 gain", "violations, historical", "violations, default"]
        print_table(header, [league(service, market, name, arguments.step) for name in BOOKS])


if __name__ == "__main__":
    main()
