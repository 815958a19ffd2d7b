"""The periods of a log of counts, to which usage that is logged apart has to be matched."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from ..schemas.arrays import Ints
from ..schemas.tables import IncidentLog, cut_to, from_micros, to_micro, to_micros
from ..schemas.window import Window


def microseconds(times: pd.Series | Sequence[datetime]) -> Ints:
    return np.asarray(pd.DatetimeIndex(times).as_unit("us").asi8)


def count_periods(log: IncidentLog, window: Window) -> tuple[Ints, Ints]:
    """The starts and ends of the distinct periods. Those that overlap, such as a year and its months, become one.

    Usage that is logged more finely than the counts is summed into periods like theirs, even where they have no row.
    """
    rows = pd.concat([log.events[["start", "end"]], log.exposure[["start", "end"]]]).dropna().drop_duplicates()
    starts, ends = microseconds(rows["start"]), microseconds(rows["end"])
    if log.source == "usage":
        first, last, grid = starts.min(), ends.max(), _grid(log, window)
        grid = np.r_[first, grid[(first < grid) & (grid < last)], last]
        lasting = ends > starts
        starts, ends = np.r_[starts[lasting], grid[:-1]], np.r_[ends[lasting], grid[1:]]
    order = np.argsort(starts, kind="stable")
    starts, reach = starts[order], np.maximum.accumulate(ends[order])
    new = np.r_[True, starts[1:] >= reach[:-1]]
    return starts[new], reach[np.r_[new[1:], True]]


def without_cut_periods(log: IncidentLog, *, cut_start: bool) -> IncidentLog:
    """A period that the window cuts has no count, so its usage would pass for a time without incidents.

    The window's start cuts nothing unless it was set, as ``cut_start`` says: by default it is that of the logs.
    """
    if log.shape != "counts" or log.source != "usage" or log.window is None or log.events.empty:
        return log
    grid, rows = _grid(log, log.window), log.exposure
    first, last = grid[0] if cut_start else to_micro(log.window.start), grid[-1]
    start, end, inside = cut_to(to_micros(rows["start"]), to_micros(rows["end"]), first, last)
    # Usage logged at the last edge belongs to the period that begins there.
    inside = inside * (start < last)
    kept = {"start": from_micros(start).array, "end": from_micros(end).array, "exposure": rows["exposure"] * inside}
    return replace(log, exposure=rows.assign(**kept))


def _grid(log: IncidentLog, window: Window) -> Ints:
    """The times in the window at the longest step of whole months, or else of days, that meets every count's ends."""
    bounds = np.union1d(*(microseconds(log.events[side].dropna()) for side in ("start", "end")))
    first, last = (moment.astimezone(ZoneInfo(window.timezone)).date() for moment in (window.start, window.end))
    for frequency in ("MS", "D"):
        edges = microseconds(
            [window.instant(day) for day in pd.date_range(first, last, freq=frequency).to_pydatetime()]
        )
        if np.isin(bounds, edges).all():
            break
    edges = np.union1d(edges[edges >= to_micro(window.start)], bounds)
    places = np.searchsorted(edges, bounds)
    step = max(int(np.gcd.reduce(np.diff(places))), 1)
    return edges[places.min(initial=len(edges)) % step :: step]
