"""The way in."""

import os
from collections.abc import Iterator
from typing import Any, Literal

import pandas as pd

from ._books import Book
from ._datasets import Dataset, Model
from ._frames import Data, rows, table
from ._http import Connection, Json
from ._monitors import Monitor, events
from ._results import Backtest, Evaluation, Study

Collection = Literal["datasets", "models", "backtests", "evaluations", "studies", "books", "monitors", "audit"]


class Client:
    """A connection to the service. `url` and `key` default to `TAILRISK_URL` and `TAILRISK_KEY`.

    A call that meets a broken connection or a busy service is tried again up to `retries` times. `timeout` is
    the longest wait for a reply, in seconds; a job may take any time.
    """

    def __init__(
        self,
        url: str | None = None,
        key: str | None = None,
        *,
        retries: int = 4,
        timeout: float = 300,
        progress: bool = True,
    ) -> None:
        url = url or os.environ.get("TAILRISK_URL") or "http://127.0.0.1:8080"
        self._connection = Connection(url, key or os.environ.get("TAILRISK_KEY"), retries, timeout, progress)

    def upload(self, data: Data, name: str | None = None, **options: Any) -> Dataset:
        """Stores a DataFrame, a Series or the file at a path."""
        return Dataset(self._connection, self._connection.ask("datasets", rows(data), name=name, **options))

    def list(self, collection: Collection, **query: Any) -> pd.DataFrame:
        """Everything stored in a collection, newest first."""
        return table(self._connection.pages(collection, **query), "at" if collection == "audit" else "id")

    def dataset(self, id: str) -> Dataset:
        return Dataset._open(self._connection, id)

    def model(self, id: str) -> Model:
        return Model._open(self._connection, id)

    def backtest(self, id: str) -> Backtest:
        return Backtest._open(self._connection, id)

    def evaluation(self, id: str) -> Evaluation:
        return Evaluation._open(self._connection, id)

    def study(self, id: str) -> Study:
        return Study._open(self._connection, id)

    def book(self, id: str) -> Book:
        return Book._open(self._connection, id)

    def monitor(self, id: str) -> Monitor:
        return Monitor._open(self._connection, id)

    def events(self, after: str | None = None, follow: bool = False) -> Iterator[Json]:
        """Monitors' events after an event's id or `"latest"`, oldest first. With `follow`, it waits for more."""
        return events(self._connection, after, follow)

    def request(self, method: str, path: str, body: Json | None = None, **query: Any) -> Json:
        """Calls any route under `/v1`, such as `portfolio/hedge`, and gives its reply."""
        return self._connection.call(method, path.removeprefix("/v1").lstrip("/"), body, **query)
