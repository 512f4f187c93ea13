"""Results as tables."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from ._frames import dated, nested, table
from ._http import Json, Resource

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Tables:
    """Shows as the tables that `_shown` names."""

    _shown: tuple[str, ...]

    def _tables(self) -> list[pd.DataFrame]:
        return [frame for name in self._shown if not (frame := getattr(self, name)).empty]

    def __repr__(self) -> str:
        return "\n\n".join(map(repr, self._tables()))

    def _repr_html_(self) -> str:
        return "".join(frame.to_html(max_rows=60) for frame in self._tables())


class BookRisk(Tables):
    """A book's VaR and ES in money, and who contributes to them."""

    _shown = ("total", "groups", "positions")

    def __init__(self, reply: Json) -> None:
        self.json = reply
        self.total = table(reply["risk"], "level", "var", "es")
        self.positions = table(nested(reply["risk"], "positions", "level"), "name", "level")
        self.groups = table(nested(reply["risk"], "groups", "level"), "name", "level")


def run_number(runs: list[Json], name: str | None, level: float | None) -> int:
    found = [at for at, run in enumerate(runs) if name in (None, run.get("name")) and level in (None, run["level"])]
    if len(found) != 1:
        choices = ", ".join(f"{run.get('name', 'level')} {run['level']}" for run in runs)
        raise ValueError(f"Choose one of these runs: {choices}.")
    return found[0]


class Backtest(Tables, Resource):
    """A backtest. A run is one model at one level."""

    collection = "backtests"
    _shown = ("summary",)

    @property
    def summary(self) -> pd.DataFrame:
        """A row for each run, with its verdict, rank and scores."""
        result = self.json["result"]
        places = {(it["name"], it["level"]): it for it in nested(result["comparison"], "ranking", "level")}

        def row(run: Json) -> Json:
            place = places.get((run["name"], run["level"]), {})
            kept = ("name", "level", "verdict", "forecasts", "violations", "expected_violations", "failed_fits")
            return (
                {field: run[field] for field in kept}
                | {field: run["scores"].get(field) for field in ("fz0", "pinball")}
                | {field: place.get(field) for field in ("rank", "in_confidence_set")}
                | {"zone": run.get("last_250", {}).get("zone")}
            )

        return table(map(row, result["runs"]), "name", "level", "verdict", "rank")

    @property
    def tests(self) -> pd.DataFrame:
        """A row for each run and statistical test."""
        runs = [run | {"run": run["name"]} for run in self.json["result"]["runs"]]
        return table(nested(runs, "tests", "run", "level"), "name", "run", "level")

    def forecasts(self, name: str | None = None, level: float | None = None) -> pd.DataFrame:
        """One run's `loss`, `var` and `es` by date."""
        run = run_number(self.json["result"]["runs"], name, level)
        reply = self._connection.call("GET", f"{self._path}/forecasts", run=run)
        return dated(reply, {field: reply[field] for field in ("loss", "var", "es") if field in reply})

    def plot(self, name: str | None = None, level: float | None = None, **options: Any) -> "Axes":
        """Draws a run's losses, forecasts and violations; by default the best run of the first level."""
        best = self.summary.sort_values("rank", kind="stable")
        level = level or self.json["result"]["runs"][0]["level"]
        name = name or str(best.index[best["level"] == level][0])
        frame = self.forecasts(name, level)
        style: Json = {"linewidth": 0.8, "x_compat": True, "title": f"{name} at {level}"}
        axes: Axes = frame.plot(**style | options)
        broken = frame[frame["loss"] > frame["var"]]
        axes.scatter(broken.index, broken["loss"], s=12, color="red", zorder=3, label="violation")
        axes.legend()
        return axes


class Evaluation(Backtest):
    """A test of forecasts made elsewhere."""

    collection = "evaluations"

    @property
    def basel(self) -> Json | None:
        """The regulatory backtest, if it was asked for."""
        found: Json | None = self.json["result"].get("basel")
        return found


class Study(Tables, Resource):
    """Backtests of many series."""

    collection = "studies"
    _shown = ("ranking", "failed")

    @property
    def ranking(self) -> pd.DataFrame:
        """The models and windows of each level, best first over all series."""
        return table(nested(self.json["result"].get("comparison", []), "ranking", "level", "series"), "model")

    @property
    def cells(self) -> pd.DataFrame:
        """A row for each series, model, window and level."""
        cells = nested(self.json["result"]["summaries"], "series", "model", "window", "level")
        rows = (cell | {"scores": None} | cell.get("scores", {}) for cell in cells)
        frame = table(rows, "name", "model", "window", "level", "verdict", "fz0", "pinball")
        return frame.drop(columns="scores", errors="ignore")

    @property
    def failed(self) -> pd.DataFrame:
        """The cells that gave no forecasts, and why."""
        return table(self.json["result"]["failed_cells"], "target")
