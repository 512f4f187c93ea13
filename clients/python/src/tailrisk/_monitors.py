"""Monitors and their events."""

from collections.abc import Iterator
from typing import Any, Self

import pandas as pd

from ._frames import Positions, dated, method, positions, table
from ._http import Connection, Error, Json, Resource, warn
from ._results import Tables, run_number


def events(connection: Connection, after: str | None, follow: bool, monitor_id: str | None = None) -> Iterator[Json]:
    while True:
        page = connection.call("GET", "events", after=after, monitor_id=monitor_id, limit=1000, wait=30 * follow)
        yield from page["data"]
        if not (follow or page["data"]):
            return
        after = page["next_cursor"]


class Monitor(Tables, Resource):
    """A forecast that the service keeps current. Each table is read afresh."""

    collection = "monitors"
    _shown = ("risk", "limits", "alerts")

    @classmethod
    def _create(cls, connection: Connection, request: Json) -> Self:
        return cls(connection, connection.ask(cls.collection, method(request)))

    def refresh(self) -> Self:
        """Waits until the monitor has taken in all the data sent so far."""
        self.json = self._connection.call("GET", self._path, wait=60)
        if self.json["status"] == "updating":
            raise Error({"code": "monitor_updating", "detail": "The monitor is still not current after a minute."})
        return self

    def _current(self) -> Json:
        """A monitor that is held by damaged data has no figures for today."""
        if self.refresh().json["status"] == "failed":
            raise Error(self.json["error"])
        warn(self.json)
        return self.json

    def _tables(self) -> list[pd.DataFrame]:
        return [self.alerts] if self.refresh().json["status"] == "failed" else super()._tables()

    @property
    def risk(self) -> pd.DataFrame:
        """The open forecast, with a row for each level."""
        return table(self._current()["risk"], "level", "var", "es")

    @property
    def limits(self) -> pd.DataFrame:
        return table(self._current()["limits"], "measure", "level", "max", "value", "breached")

    @property
    def alerts(self) -> pd.DataFrame:
        return table(self.refresh().json["alerts"], "code", "message")

    def forecasts(self, level: float | None = None) -> pd.DataFrame:
        """The ledger of one level, by date."""
        run = run_number([{"level": it} for it in self.refresh().json["request"]["levels"]], None, level)
        reply = self._connection.call("GET", f"{self._path}/forecasts", run=run)
        return dated(reply, {field: reply[field] for field in ("loss", "var", "es", "backfilled")})

    def check(self, trades: Positions) -> pd.DataFrame:
        """Each limit before and after the trades. Nothing is stored."""
        reply = self._connection.ask(f"{self._path}/checks", {"trades": positions(trades, "name")})
        return table(reply["limits"], "measure", "level", "max", "before", "after", "breached")

    def update(self, **settings: Any) -> None:
        """Changes the settings, unless someone else has changed them since this monitor was last read."""
        self.json = self._connection.call("PATCH", self._path, settings, {"If-Match": self.json["etag"]})

    def events(self, after: str | None = None, follow: bool = False) -> Iterator[Json]:
        """This monitor's events, as in `Client.events`."""
        return events(self._connection, after, follow, self.id)
