"""Books of positions."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ._frames import Positions, dated, method, nested, positions, table
from ._http import Connection, Json, Resource
from ._monitors import Monitor
from ._results import Backtest, BookRisk


class Portfolio:
    """Positions to measure, from `Dataset.portfolio`."""

    def __init__(self, connection: Connection, dataset_id: str | None, held: Json) -> None:
        self._connection, self._dataset, self._held = connection, {"dataset_id": dataset_id}, held

    def _ask(self, route: str, options: Json) -> Json:
        return self._connection.ask(f"portfolio/{route}", self._dataset | self._held | method(options))

    def risk(self, trades: "Positions | None" = None, **options: Any) -> BookRisk:
        """VaR, ES and contributions, and the same totals after any `trades`."""
        label = "name" if "book_id" in self._held else "column"
        return BookRisk(self._ask("risk", options | {"trades": None if trades is None else positions(trades, label)}))

    def stress(self, scenarios: Mapping[str, Mapping[str, float]] | list[Json], **options: Any) -> pd.DataFrame:
        """The loss in each scenario, such as `{"crash": {"INDEX": -0.2}}`, or in the service's own form."""
        if isinstance(scenarios, Mapping):
            scenarios = [{"name": name, "shocks": dict(shocks)} for name, shocks in scenarios.items()]
        return table(self._ask("stress", options | {"scenarios": scenarios})["scenarios"], "name", "loss")

    def losses(self, **options: Any) -> pd.DataFrame:
        """The losses behind the figure, by date: the book's, and then each group's."""
        reply = self._ask("scenarios", options)
        return pd.concat([dated(reply, {"loss": reply["loss"]}), dated(reply, reply.get("groups", {}))], axis=1)

    def backtest(self, **options: Any) -> Backtest:
        request = self._dataset | {"target": self._held} | method(options)
        return Backtest(self._connection, self._connection.run("backtests", request))

    def monitor(self, **options: Any) -> Monitor:
        return Monitor._create(self._connection, self._dataset | {"target": self._held} | options)


class Book(Resource, Portfolio):
    """A stored book, whose holdings are dated."""

    collection = "books"

    def __init__(self, connection: Connection, reply: Json) -> None:
        Resource.__init__(self, connection, reply)
        Portfolio.__init__(self, connection, None, {"book_id": self.id})

    def hold(self, held: "Positions | str | os.PathLike[str]", date: Any = None, **options: Any) -> Json:
        """Stores the whole book at the close of `date`, from positions or a holdings file."""
        body: Json | bytes
        body = (
            Path(held).read_bytes() if isinstance(held, str | os.PathLike) else {"positions": positions(held, "name")}
        )
        return self._connection.ask(f"{self._path}/holdings", body, date=date, **options)

    def holdings(self, date: Any = None, **options: Any) -> pd.DataFrame:
        """The positions in force on `date`; by default the latest."""
        return table(self._connection.call("GET", f"{self._path}/holdings", date=date, **options)["positions"], "name")

    def explain(self, from_: Any, to: Any, **options: Any) -> pd.DataFrame:
        """Why risk changed: a row for `before`, for each cause and for `after`, at each level."""
        levels = self._ask("explain", options | {"from": from_, "to": to})["risk"]
        for level in levels:
            steps = {"before": level["before"], **level["causes"], "after": level["after"]}
            level["steps"] = [{"step": step} | figures for step, figures in steps.items()]
        return table(nested(levels, "steps", "level"), "step")
