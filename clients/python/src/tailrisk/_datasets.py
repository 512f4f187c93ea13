"""Datasets, and what is computed from their columns."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from . import _frames
from ._books import Book, Portfolio
from ._frames import Data, Positions, Target, dated, method, rows, series, table
from ._http import Json, Resource
from ._monitors import Monitor
from ._results import Backtest, BookRisk, Evaluation, Study

PAGE_ROWS = 100_000


class Model(Resource):
    """A fitted model."""

    collection = "models"

    @property
    def parameters(self) -> pd.DataFrame:
        return table(_frames.nested(self.json["result"]["fits"], "parameters", "level"), "name", "level")

    def predict(self, points: pd.DataFrame | list[Json] | None = None, **options: Any) -> pd.DataFrame:
        """VaR and ES with their intervals: a row for each level, and for each of any `points`.

        A point gives every covariate by name. The frame's `attrs` hold the `origin` and the `unit`.
        """
        asked = points.to_dict("records") if isinstance(points, pd.DataFrame) else points
        reply = self._connection.ask(f"{self._path}/predictions", options | {"points": asked})
        risk = _frames.nested(reply["predictions"], "risk", *(["covariates"] if asked else []))
        frame = table(risk, "level", "var", "var_lower", "var_upper", "es", "es_lower", "es_upper")
        frame.attrs = {"model_id": self.id, "origin": reply.get("origin"), "unit": reply.get("unit")}
        return frame


class Dataset(Resource):
    """A stored table. Wherever a series is asked for, a bare column name means prices, taken as simple returns."""

    collection = "datasets"

    def frame(self, revision: int | None = None) -> pd.DataFrame:
        """The stored rows."""
        revision = revision or self._connection.call("GET", self._path)["revision"]
        pages: list[pd.DataFrame] = []
        while not pages or len(pages[-1]) == PAGE_ROWS:
            query = {"revision": revision, "offset": PAGE_ROWS * len(pages), "limit": PAGE_ROWS}
            reply = self._connection.call("GET", f"{self._path}/rows", **query)
            pages.append(dated(reply, {column["name"]: column["values"] for column in reply["columns"]}, float))
        return pd.concat([page for page in pages if len(page)], ignore_index=pages[0].index.name is None)

    def append(self, data: Data, **options: Any) -> Json:
        """Adds later rows, and gives the service's account of them."""
        reply = self._connection.ask(f"{self._path}/rows", rows(data), **options)
        if not reply.get("dry_run"):
            self.json = reply
        return reply

    def correct(self, data: Data, **options: Any) -> Json:
        """Changes stored values in a new revision. A missing value changes nothing."""
        return self.append(data, revise=True, **options)

    def remove(self, date: Any = None, column: str | None = None) -> None:
        """Removes a row, a column, or with both a single value, in a new revision."""
        self.json = self._connection.call("DELETE", f"{self._path}/rows", date=date, column=column)

    def confirm(self, column: str, date: Any) -> None:
        """Says that a doubtful value is true."""
        self._connection.ask(f"{self._path}/confirmations", {"column": column, "date": date})

    def _run(self, collection: str, options: Json) -> Json:
        return self._connection.run(collection, {"dataset_id": self.id} | method(options))

    def fit(self, target: Target, **options: Any) -> Model:
        return Model(self._connection, self._run("models", options | {"target": series(target)}))

    def forecast(
        self, target: Target, scenario: Mapping[str, float] | None = None, as_of: Any = None, **options: Any
    ) -> pd.DataFrame:
        """Fits a model on the rows up to `as_of`, and gives its next VaR and ES, with a row for each level.

        `scenario` gives the simple returns of other columns in that same period, such as `{"INDEX": -0.05}`.
        """
        asked = {name: options.pop(name, None) for name in ("points", "confidence", "interval")}
        if scenario:
            if asked["points"] is not None or "covariates" in options:
                raise ValueError("A scenario sets the `covariates` and `points` itself, so leave those out.")
            options["covariates"] = [series(column) | {"name": column, "lag": 0} for column in scenario]
            asked["points"] = [dict(scenario)]
        return self.fit(target, **{"to": as_of} | options).predict(as_of=as_of, **asked)

    def backtest(self, target: Target, **options: Any) -> Backtest:
        return Backtest(self._connection, self._run("backtests", options | {"target": series(target)}))

    def evaluate(self, target: Target, forecasts: list[Json], **options: Any) -> Evaluation:
        """Tests forecasts made elsewhere. Give P&L as `{"column": name, "transform": "none"}`."""
        request = options | {"target": series(target), "forecasts": forecasts}
        return Evaluation(self._connection, self._run("evaluations", request))

    def study(self, targets: Iterable[Target] | None = None, **options: Any) -> Study:
        """Backtests every model on every target, by default on all columns, and ranks the models."""
        if targets is None:
            targets = [column["name"] for column in self.json["columns"]]
        return Study(self._connection, self._run("studies", options | {"targets": list(map(series, targets))}))

    def monitor(self, target: Target, **options: Any) -> Monitor:
        return Monitor._create(self._connection, {"dataset_id": self.id, "target": series(target)} | options)

    def portfolio(self, positions: Positions) -> Portfolio:
        """Units by column, or a table with a position's fields as columns."""
        return Portfolio(self._connection, self.id, {"positions": _frames.positions(positions, "column")})

    def risk(self, positions: Positions, **options: Any) -> BookRisk:
        return self.portfolio(positions).risk(**options)

    def book(self, name: str | None = None, **settings: Any) -> Book:
        """Stores a new book on these prices. Send its holdings with `Book.hold`."""
        return Book(self._connection, self._connection.ask("books", {"dataset_id": self.id, "name": name} | settings))
