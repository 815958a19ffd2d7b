"""Reduce spells to a summary, and merge the summaries of different assets."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import numpy.typing as npt
import pandas as pd

from ..schemas.spell_summary import SpellSummary, Timeline
from ..schemas.tables import MICROS_PER_HOUR, Spells, to_micro, to_micros
from ..schemas.window import Window
from .tally import Column, tally

# Enough blocks for Student's t to be near the normal, and few enough for each to outlast most spells.
_BLOCKS = 24
# Origins are at most a block apart, so the earliest forecast has half the window to learn from.
_ORIGINS = 12
_LEADS = (0.25, 0.5, 1.0)
_RANK_STEPS = 4
_PAST_STEPS = 16


def summarize_spells(spells: Spells, *, horizon_days: float = 30) -> SpellSummary:
    """Reduce spells to the counts and hours from which every estimate is made.

    ``horizon_days`` is how far ahead the backtest looks, where the window is long enough.
    """
    table, window = spells.table, spells.window
    cuts, timeline = _timeline(window, horizon_days)
    code = {name: table[name].array.codes for name in ("asset", "group", "state", "previous", "next")}
    start, end = (to_micros(table[name]) - to_micro(window.start) for name in ("start", "end"))
    entry, completed = table["entry"].to_numpy(), table["completed"].to_numpy()
    hours = (end - start) / MICROS_PER_HOUR
    # Added as whole microseconds, so that equal durations tie exactly.
    duration = (end - start + np.rint(entry * MICROS_PER_HOUR)) / MICROS_PER_HOUR
    # A spell covers the cuts from ``first`` up to, but without, ``last``. Its exit falls in the cell before ``last``.
    first, last = np.searchsorted(cuts, start), np.searchsorted(cuts, end)
    cell = np.maximum(last - 1, 0)

    def keys(names: str, rows: Column | slice = slice(None), **more: Column) -> dict[str, Column]:
        return {name: code[name][rows] for name in names.split()} | {name: more[name][rows] for name in more}

    # Each piece of a spell that ends at a cut; what remains of the spell lies in the cell of its exit.
    spell, cut = _covered(first, last)
    crossing = np.flatnonzero(last > first)
    remainder = hours.copy()
    remainder[crossing] = (end[crossing] - cuts[last[crossing] - 1]) / MICROS_PER_HOUR
    pieces = (cuts[cut] - np.maximum(cuts[np.maximum(cut - 1, 0)], start[spell])) / MICROS_PER_HOUR
    hours_by_time = _added(
        [
            tally(keys("group", cell=cell) | keys("state"), "hours", remainder),
            tally(keys("group", spell) | {"cell": np.maximum(cut - 1, 0)} | keys("state", spell), "hours", pieces),
        ]
    )

    wanted = np.isin(cut, [*timeline.origins, *timeline.targets.ravel()])
    tonight = np.flatnonzero(~completed & (end == cuts[-1]))
    spell = np.concatenate([spell[wanted], tonight])
    cut = np.concatenate([cut[wanted], np.full(len(tonight), len(cuts) - 1)])
    age = (cuts[cut] - start[spell]) / MICROS_PER_HOUR + np.nan_to_num(entry[spell])
    snapshots = pd.DataFrame({"cut": cut, **keys("asset group state", spell, entry=entry), "age": age})

    known = ~np.isnan(entry)
    origin = np.searchsorted(timeline.origins, np.arange(len(cuts)))[last]
    past = completed & known & (origin < len(timeline.origins))
    with np.errstate(divide="ignore"):
        doublings = np.log2(duration)
    ranked = _rounded(doublings, _RANK_STEPS)
    rounded = np.where(entry > 0, duration, _rounded(doublings, _PAST_STEPS))

    exact = keys("group state previous next", known, completed=completed, entry=entry, duration=duration)
    return SpellSummary(
        states=tuple(table["state"].cat.categories),
        assets=tuple(table["asset"].cat.categories),
        groups=tuple(table["group"].cat.categories),
        window=window,
        tick=spells.tick,
        timeline=timeline,
        durations=tally(exact, "weight"),
        hours_by_time=hours_by_time,
        exits_by_time=tally(keys("group", completed, cell=cell) | keys("state next", completed), "count"),
        hours_by_asset=tally(keys("asset group state"), "hours", hours),
        exits_by_asset=tally(keys("asset group state next", completed), "count"),
        durations_by_asset=tally(keys("asset group state", entry == 0, completed=completed, duration=ranked), "weight"),
        past_durations=tally(keys("group state next", past, origin=origin, entry=entry, duration=rounded), "weight"),
        snapshots=_in_order(snapshots),
    )


def merge_spell_summaries(parts: Sequence[SpellSummary]) -> SpellSummary:
    """The summary of all the parts' assets. The parts share their names and their window, and no asset."""
    if len(parts) == 1:
        return parts[0]
    tables = {name: [part.tables()[name] for part in parts] for name in parts[0].tables()}
    snapshots = _in_order(pd.concat(tables.pop("snapshots")))
    return replace(parts[0], snapshots=snapshots, **{name: _added(each) for name, each in tables.items()})


def _added(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Add tables whose last column is the amount and whose others are its key."""
    columns = {name: np.concatenate([table[name].to_numpy() for table in tables]) for name in tables[0]}
    name, amounts = columns.popitem()
    return tally(columns, name, amounts)


def _in_order(snapshots: pd.DataFrame) -> pd.DataFrame:
    columns = {name: column.to_numpy() for name, column in snapshots.items()}
    order = np.lexsort((columns["asset"], columns["cut"]))
    wide = {name: column.astype(np.int64) if column.dtype.kind == "i" else column for name, column in columns.items()}
    return pd.DataFrame({name: column[order] for name, column in wide.items()})


def _rounded(doublings: Column, steps: int) -> Column:
    return np.asarray(np.exp2(np.rint(doublings * steps) / steps))


def _covered(first: Column, last: Column) -> tuple[Column, Column]:
    """Every pair of a spell and a cut with ``first <= cut < last``."""
    crossing = np.flatnonzero(last > first)
    counts = (last - first)[crossing]
    spell = np.repeat(crossing, counts)
    return spell, first[spell] + np.arange(len(spell)) - np.repeat(np.cumsum(counts) - counts, counts)


def _timeline(window: Window, horizon_days: float) -> tuple[npt.NDArray[np.int64], Timeline]:
    """The cuts in microseconds from the window's start, and the timeline that they make."""
    zero = to_micro(window.start)
    length = to_micro(window.end) - zero
    step = min(round(horizon_days * 24 * MICROS_PER_HOUR), length // _BLOCKS)
    blocks = np.array([length * block // _BLOCKS for block in range(_BLOCKS + 1)])
    months = np.array([to_micro(edge) - zero for edge in window.month_edges()])
    origins = length - step * np.arange(_ORIGINS, 0, -1)
    targets = origins[:, None] + np.rint(step * np.array(_LEADS)).astype(np.int64)
    cuts = np.unique(np.concatenate([blocks, months, origins, targets.ravel()]))
    places = (np.searchsorted(cuts, times) for times in (blocks, months, origins, targets))
    return cuts, Timeline(cuts / MICROS_PER_HOUR, *places)
