"""One export, read and parsed by role."""

import hashlib
import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ...schemas.errors import InputError
from ...schemas.results.data import FileReading, Finding
from ...schemas.settings.inputs import HOURS_PER_UNIT, InputSettings

DEFECTS = {
    "too_many_cells": "The row has more cells than the header.",
    "too_few_cells": "The row has fewer cells than the header.",
    "bad_time": "A date or time cannot be read, or does not exist.",
    "bad_number": "A number or duration cannot be read.",
}


@dataclass(frozen=True)
class Export:
    """Every data row of a file, in the file's order.

    ``rows`` has ``line``, ``reason`` and a column for each role that the file has. ``reason`` is categorical: null
    for a usable row, ``where`` for one filtered out, else the name of its defect. An empty cell is null and no
    defect. By the role's kind a column holds: ``text``, trimmed categories; ``time``, UTC microseconds;
    ``period``, the same for its start, with ``period_end`` beside it; ``duration``, hours; ``number``, floats.

    ``date_only`` names the time roles that have no time of day, which are held as local midnight.
    ``text`` returns the given lines as the file has them.
    """

    rows: pd.DataFrame
    reading: FileReading
    newest_first: bool
    date_only: frozenset[str]
    repairs: tuple[Finding, ...]
    text: Callable[[Sequence[int]], list[str]]


def read_export(source: Path | pd.DataFrame, settings: InputSettings, timezone: str = "UTC") -> Export:
    """Read a file or a DataFrame, and parse the columns that ``settings`` gives a role."""
    name = "DataFrame" if isinstance(source, pd.DataFrame) else str(source)
    data = source.to_csv(index=False).encode() if isinstance(source, pd.DataFrame) else source.read_bytes()
    lines = data.decode("utf-8-sig").splitlines()
    table = pd.read_csv(io.BytesIO(data), sep="\t" if "\t" in lines[0] else ",", dtype=str, keep_default_na=False)
    headers = {header.strip().casefold(): header for header in table.columns}

    def cells(header: str) -> pd.Series:
        if header.strip().casefold() not in headers:
            raise InputError(f"{name} has no column {header!r}; it has {', '.join(table.columns)}")
        column = table[headers[header.strip().casefold()]].str.strip()
        return column.mask(column.isin(["", "-", "n/a"]))

    columns = {role: (headers[role],) for role in settings.roles if role in headers} | settings.columns
    if "end" in columns and "duration" not in settings.columns:
        columns.pop("duration", None)
    rows = pd.DataFrame({"line": np.arange(len(table)) + 2})
    reason = pd.Series(None, index=rows.index, dtype=pd.CategoricalDtype(["where", *DEFECTS]))
    date_only = set()
    unit = HOURS_PER_UNIT[settings.time_unit or "hours"]
    for role, names in columns.items():
        kind, text = settings.roles[role], cells(names[0])
        for other in names[1:]:
            text = text + " " + cells(other)
        if kind == "text":
            rows[role] = text.astype("category")
        elif kind in ("number", "duration"):
            numbers = pd.to_numeric(text.str.replace(",", ""), errors="coerce").astype(float)
            rows[role] = numbers * (unit if kind == "duration" else 1)
            reason[rows[role].isna() & text.notna()] = "bad_number"
        elif settings.time_unit:
            micros = (pd.to_numeric(text) * unit * 3.6e9).round()
            rows[role] = pd.to_datetime(micros, unit="us", utc=True).dt.as_unit("us")
        else:
            times = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True).dt.as_unit("us")
            zone = "UTC" if text.str.contains(r":.*[Z+-]").any() else timezone
            local, width = times.dt.tz_localize(None), text.str.len().max()
            rows[role] = local.dt.tz_localize(zone).dt.tz_convert("UTC")
            reason[times.isna() & text.notna()] = "bad_time"
            if kind == "period":
                step = pd.DateOffset(**{{4: "years", 7: "months"}.get(width, "days"): 1})
                rows["period_end"] = (local + step).dt.as_unit("us").dt.tz_localize(zone).dt.tz_convert("UTC")
            elif width == 10:
                date_only.add(role)
    for header, kept in settings.where.items():
        reason[~cells(header).str.casefold().isin([value.strip().casefold() for value in kept])] = "where"
    rows.insert(1, "reason", reason)
    reading = FileReading(
        path=name, sha256=hashlib.sha256(data).hexdigest(), rows=len(rows), columns=columns, understood={}
    )
    return Export(rows, reading, False, frozenset(date_only), (), lambda wanted: [lines[n - 1] for n in wanted])
