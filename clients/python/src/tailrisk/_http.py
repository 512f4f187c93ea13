"""Calls to the service: retries, refusals, warnings and jobs."""

import datetime
import inspect
import json
import uuid
import warnings
from collections.abc import Iterator, Mapping
from typing import Any, Self

import pandas as pd
import requests
from requests.adapters import HTTPAdapter
from tqdm import tqdm
from urllib3.util import Retry

Json = dict[str, Any]


class Error(Exception):
    """A refusal or a failed job. `code` is stable, and `problem` has every field that the service gave."""

    def __init__(self, problem: Json) -> None:
        super().__init__(problem)
        self.problem = problem
        self.code: str = problem["code"]
        self.detail: str = problem["detail"]
        self.status: int | None = problem.get("status")

    def __str__(self) -> str:
        place = f" (at {self.problem['pointer']})" if self.problem.get("pointer") else ""
        return f"{self.code}: {self.detail}{place}"


class ServiceWarning(UserWarning):
    """A warning of the service, such as a reason to doubt a figure."""

    @property
    def code(self) -> str:
        return str(self).partition(":")[0]


def warn(reply: Json) -> None:
    """Raises a reply's warnings at the first line outside this package."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__package__") == __package__:
        level, frame = level + 1, frame.f_back
    for part in [reply, *reply.get("comparison", [])]:
        for warning in part.get("warnings", []):
            warnings.warn(ServiceWarning(f"{warning['code']}: {warning['message']}"), stacklevel=level)


def plain(value: Any) -> Any:
    """A date, a NumPy value or a stored resource, as the service takes it."""
    if isinstance(value, datetime.date):
        moment = pd.Timestamp(value)
        if moment == moment.normalize():
            return moment.date().isoformat()
        return (moment if moment.tz else moment.tz_localize("UTC")).isoformat()
    if isinstance(value, Resource):
        return value.id
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"A {type(value).__name__} cannot be sent to the service.")


def given(fields: Mapping[str, Any]) -> Json:
    return {name.rstrip("_"): value for name, value in fields.items() if value is not None}


class Connection:
    def __init__(self, url: str, key: str | None, retries: int, timeout: float, progress: bool) -> None:
        self.url = url.rstrip("/").removesuffix("/v1") + "/v1/"
        self.timeout, self.progress = timeout, progress
        # Every POST carries an idempotency key, so a repeated one stores nothing twice.
        passing = [429, 502, 503, 504]
        retry = Retry(
            retries, allowed_methods=None, status_forcelist=passing, backoff_factor=0.5, raise_on_status=False
        )
        self.session = requests.Session()
        self.session.mount(self.url, HTTPAdapter(max_retries=retry))
        if key:
            self.session.headers["Authorization"] = f"Bearer {key}"

    def call(
        self, method: str, path: str, body: Json | bytes | None = None, headers: Json | None = None, /, **query: Any
    ) -> Json:
        headers = dict(headers or {})
        if method == "POST":
            headers.setdefault("Idempotency-Key", str(uuid.uuid4()))
        if isinstance(body, dict):
            headers["Content-Type"] = "application/json"
            body = json.dumps(given(body), default=plain).encode()
        query = json.loads(json.dumps(given(query), default=plain))
        query = {name: str(value).lower() if isinstance(value, bool) else value for name, value in query.items()}
        timeout = (10, self.timeout + query.get("wait", 0))
        reply = self.session.request(method, self.url + path, query, body, headers, timeout=timeout)
        if not reply.ok:
            if reply.headers.get("Content-Type", "").startswith("application/problem+json"):
                raise Error(reply.json())
            raise Error({"code": "http_error", "status": reply.status_code, "detail": reply.text[:200] or reply.reason})
        return reply.json() if reply.content else {}

    def ask(self, path: str, body: Json | bytes, /, **query: Any) -> Json:
        """Posts a request, and raises the warnings of its reply."""
        reply = self.call("POST", path, body, **query)
        warn(reply)
        return reply

    def pages(self, path: str, **query: Any) -> Iterator[Json]:
        """Every item of a list."""
        while True:
            page = self.call("GET", path, limit=1000, **query)
            yield from page["data"]
            if not page.get("next_cursor"):
                return
            query["cursor"] = page["next_cursor"]

    def run(self, collection: str, request: Json) -> Json:
        """Runs a job to its end. An interrupt cancels it."""
        key = {"Idempotency-Key": str(uuid.uuid4())}
        job: Json = {}
        try:
            job = self.call("POST", collection, request, key, wait=0)
            return self.finish(collection, job)
        except KeyboardInterrupt:
            # If the first call was cut short, its key finds the job that it may have made.
            job = job or self.call("POST", collection, request, key, wait=0)
            self.call("POST", f"{collection}/{job['id']}/cancel")
            raise

    def finish(self, collection: str, job: Json) -> Json:
        """Waits for a job's result, and shows its progress."""
        shape = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
        with tqdm(
            total=1, desc=collection, bar_format=shape, delay=2, miniters=0, leave=False, disable=not self.progress
        ) as bar:
            while job["status"] in ("queued", "running"):
                job = self.call("GET", f"{collection}/{job['id']}", wait=1)
                bar.update(job["progress"] - bar.n)
        if job["status"] != "succeeded":
            raise Error(job.get("error") or {"code": "cancelled", "detail": f"The job {job['id']} was cancelled."})
        warn(job["result"])
        return job


class Resource:
    """Something that the service stores. `json` is its latest reply."""

    collection: str

    def __init__(self, connection: Connection, reply: Json) -> None:
        self._connection, self.json = connection, reply
        self.id: str = reply["id"]
        self._path = f"{self.collection}/{self.id}"

    @classmethod
    def _open(cls, connection: Connection, id: str) -> Self:
        reply = connection.call("GET", f"{cls.collection}/{uuid.UUID(id)}")
        return cls(connection, connection.finish(cls.collection, reply) if "progress" in reply else reply)

    def delete(self, **options: Any) -> None:
        self._connection.call("DELETE", self._path, **options)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.json.get('name') or self.id}>"
