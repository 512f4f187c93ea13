"""Simulated daily prices: an index and three stocks, each with GJR volatility and t(5) shocks.

`python3 benches/simulate.py 2600 > examples/prices.csv` makes the shipped sample.
"""

import math
import random
import sys
from datetime import date, timedelta

LAST_DAY = date(2025, 12, 31)
# Name, first price, exposure to the index, and daily volatility of the series' own part.
SERIES = [
    ("INDEX", 2000.0, 0.0, 0.010),
    ("BANK", 40.0, 1.2, 0.011),
    ("TECH", 75.0, 1.1, 0.015),
    ("ENERGY", 60.0, 0.7, 0.013),
]


def gjr_returns(rows: int, volatility: float, generator: random.Random) -> list[float]:
    variance, returns = 1.0, []
    for _ in range(rows):
        shock = generator.gauss() * math.sqrt(3 / generator.gammavariate(2.5, 2))
        value = math.sqrt(variance) * shock
        variance = 0.025 + 0.89 * variance + (0.14 if value < 0 else 0.03) * value**2
        returns.append(volatility * value)
    return returns


def weekdays(rows: int) -> list[date]:
    days = (LAST_DAY - timedelta(back) for back in range(rows * 7 // 5 + 7))
    return [day for day in days if day.weekday() < 5][:rows][::-1]


def prices_csv(rows: int, seed: int = 3) -> str:
    generator = random.Random(seed)
    own = [gjr_returns(rows, series[3], generator) for series in SERIES]
    prices = [series[1] for series in SERIES]
    lines = [",".join(["Date", *(series[0] for series in SERIES)])]
    for row, day in enumerate(weekdays(rows)):
        for column, (_, _, exposure, _) in enumerate(SERIES):
            prices[column] *= math.exp(0.0003 + own[column][row] + exposure * own[0][row])
        lines.append(",".join([day.isoformat(), *(f"{price:.6g}" for price in prices)]))
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    sys.stdout.write(prices_csv(int(sys.argv[1])))
