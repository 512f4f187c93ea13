"""From pandas to requests, and from replies to pandas."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
from pandas.api.types import is_integer_dtype, is_numeric_dtype

from ._http import Json

Data: TypeAlias = "pd.DataFrame | pd.Series[Any] | str | os.PathLike[str]"
Target: TypeAlias = "str | pd.Series[Any] | Json"
Positions: TypeAlias = "pd.Series[Any] | pd.DataFrame | Mapping[str, float] | list[Json]"


def rows(data: Data) -> Json | bytes:
    """The body of an upload or an append."""
    if not isinstance(data, pd.DataFrame | pd.Series):
        return Path(data).read_bytes()
    frame = pd.DataFrame(data)
    index = frame.index.to_timestamp() if isinstance(frame.index, pd.PeriodIndex) else frame.index
    if isinstance(index, pd.DatetimeIndex) and index.is_normalized:
        # Midnight stands for the local date, which in UTC may be the day before.
        index = index.tz_localize(None)
    is_dated = not (is_integer_dtype(index) and index.name is None)
    is_plain = frame.columns.nlevels == 1 and all(map(is_numeric_dtype, frame.dtypes))
    if not is_plain or (is_dated and not isinstance(index, pd.DatetimeIndex)):
        # The service finds the dates and the layout, as it does in a file.
        return frame.set_axis(index).to_csv(index=is_dated).encode()
    cells = frame.astype(float).astype(object).where(frame.notna(), None)
    columns = [{"name": str(name), "values": values.tolist()} for name, values in cells.items()]
    return {"index": index.astype(str).tolist() if is_dated else None, "columns": columns}


def series(target: Target) -> Json:
    """A column's name means prices, taken as simple returns. A Series holds the weights of such columns."""
    if isinstance(target, pd.Series):
        if target.index.has_duplicates or target.isna().any():
            raise ValueError("Weights need one number for each name.")
        return {"weights": target.to_dict(), "transform": "simple_return"}
    return {"column": target, "transform": "simple_return"} if isinstance(target, str) else target


def method(options: Json) -> Json:
    """A request's fields, where a model may be given by its kind and a covariate by its column."""

    def kind(model: str | Json) -> Json:
        return {"kind": model} if isinstance(model, str) else model

    fields = dict(options)
    if fields.get("model") is not None:
        fields["model"] = kind(fields["model"])
    for name, convert in ("models", kind), ("covariates", series):
        if (items := fields.get(name)) is not None:
            fields[name] = [convert(item) for item in ([items] if isinstance(items, str | dict) else items)]
    return fields


def positions(held: Positions, label: str) -> list[Json]:
    """Units by name, or a table with a position's fields as columns. An index of names fills the field `label`."""
    if isinstance(held, list):
        return held
    frame = held if isinstance(held, pd.DataFrame) else pd.Series(held).to_frame("units")
    if not is_integer_dtype(frame.index) or not {"name", "column"} & set(frame.columns):
        frame = frame.set_axis(frame.index.astype(str)).reset_index(names="name" if "column" in frame else label)
    records = frame.astype(object).where(frame.notna(), None).to_dict("records")
    return [{str(field): value for field, value in record.items() if value is not None} for record in records]


def table(records: Iterable[Json], index: str, *first: str) -> pd.DataFrame:
    """Nested fields become columns: `component.es` is `component_es`, and an estimate's `var.value` is `var`."""
    flat = [{name: value for name, value in it.items() if not isinstance(value, list)} for it in records]
    frame = pd.json_normalize(flat, sep=".")
    frame = frame.rename(columns=lambda name: name.removesuffix(".value").removesuffix(".code").replace(".", "_"))
    return frame.reindex(columns=list(dict.fromkeys([index, *first, *frame.columns]))).set_index(index)


def nested(parents: Iterable[Json], field: str, *copied: str) -> list[Json]:
    """The items of each parent's list `field`, with some of the parent's own fields."""
    return [{name: parent[name] for name in copied} | item for parent in parents for item in parent.get(field, [])]


def dated(reply: Json, columns: Mapping[str, Any], dtype: type | None = None) -> pd.DataFrame:
    """Columns on a reply's dates, or else on its rows, counted from 0."""
    index: pd.Index[Any] | None = None
    if reply.get("index") is not None:
        index = pd.to_datetime(list(reply["index"]), format="ISO8601").rename("date")
    elif "rows" in reply:
        index = pd.Index(reply["rows"], name="row") - 1
    return pd.DataFrame(dict(columns), index=index, dtype=dtype)
