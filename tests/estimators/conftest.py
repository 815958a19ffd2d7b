"""Small incident logs of each shape. Times are days from the start of 2023."""

import numpy as np
import pandas as pd
import pytest

from fleetfit.schemas.tables import EVENTS, EXPOSURE, TIME, IncidentLog
from fleetfit.schemas.window import Window

START = pd.Timestamp("2023-01-01", tz="UTC")


def _times(days):
    return pd.Series([START + pd.Timedelta(days=day) if day == day else pd.NaT for day in days], dtype=TIME)


def _table(schema, columns, defaults):
    table = pd.DataFrame(columns)
    for name in schema.columns:
        given = table[name] if name in table else pd.Series(defaults.get(name, np.nan), index=table.index)
        if name in ("start", "end"):
            table[name] = _times(given)
        elif name in ("asset", "group", "category", "severity"):
            table[name] = pd.Categorical(given, categories=pd.Index(sorted(given.dropna().unique()), dtype=object))
        else:
            table[name] = given.astype(int if name == "count" else float)
    return table


@pytest.fixture(scope="session")
def incident_log():
    """A log from the columns of its two tables. The window is that of the exposure, unless ``days`` is given."""

    def build(shape, events, exposure, days=None, tick=1 / 3600, timezone="UTC"):
        if shape == "dated":
            events = events | {"end": events["start"]}
        window = None
        if "end" in exposure:
            end = _times([days or max(exposure["end"])])[0]
            window = Window(start=START.to_pydatetime(), end=end.to_pydatetime(), timezone=timezone)
        tables = _table(EVENTS, events, {"count": 1}), _table(EXPOSURE, exposure, {})
        return IncidentLog(shape, *tables, "usage", window, tick)

    return build


@pytest.fixture(scope="session")
def monthly_log(incident_log):
    """A log of counts by month, from a list or from a list for each category."""

    def build(counts, exposure=100.0):
        by_category = counts if isinstance(counts, dict) else {None: counts}
        months = len(next(iter(by_category.values())))
        edges = np.array((pd.date_range(START, periods=months + 1, freq="MS") - START).days)
        events = {
            "category": [name for name in by_category for _ in range(months)],
            "count": np.concatenate(list(by_category.values())),
            "start": np.tile(edges[:-1], len(by_category)),
            "end": np.tile(edges[1:], len(by_category)),
        }
        return incident_log("counts", events, {"start": edges[:-1], "end": edges[1:], "exposure": exposure})

    return build
