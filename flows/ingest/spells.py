"""Build the spells of a state log, for any set of whole assets."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import numpy.typing as npt
import pandas as pd

from ...estimators.threads import in_threads
from ...schemas.settings.inputs import StateSettings
from ...schemas.tables import MICROS_PER_HOUR, SPELLS, Spells, from_micros, to_micro
from ...schemas.window import Window
from .files.stamps import DAY
from .fleet import Fleet
from .ledger import Ledger
from .long_rows import longest_pieces
from .names import Codes, Names
from .source import LATEST, Times
from .state_rows import states_of
from .track import Columns, Rules, Track, cut_pieces, join_pieces, lay_rows, note, taken

# A batch of this many rows stays in the processor's cache through all the passes over it.
_BATCH_ROWS = 100_000


@dataclass(frozen=True)
class Plan:
    """What every part of a state log must agree on. ``tick`` is in microseconds."""

    settings: StateSettings
    labels: tuple[str, ...]
    fleet: Fleet
    states: Names
    window: Window
    tick: int
    has_ends: bool

    def rules(self) -> Rules:
        settings = self.settings
        order = [self.states.code(name) for name in settings.priority]
        precedence = [len(order) - order.index(state) if state in order else 0 for state in range(len(self.states))]
        tolerance = self.tick if settings.gap_tolerance is None else round(settings.gap_tolerance * MICROS_PER_HOUR)
        if settings.gap_tolerance is None and self.tick == DAY:
            tolerance += MICROS_PER_HOUR  # The day on which clocks go back has 25 hours.
        return Rules(self.has_ends, np.array(precedence), self.states.code(settings.between), tolerance)


def build_spells(table: pd.DataFrame, assets: Codes, plan: Plan) -> tuple[Spells, Ledger, pd.DataFrame]:
    """The spells of ``assets``, all of whose rows are in ``table``; what was done to the rows; and the longest rows."""
    batches = in_threads([partial(_build_batch, *batch, plan) for batch in _batches(table, assets, plan)])
    ledger = Ledger(plan.labels)
    ledger.absorb(notes for _, notes, _ in batches)

    def column(name: str) -> npt.NDArray[np.int64]:
        return np.concatenate([spells.pop(name) for spells, _, _ in batches])

    names = {"asset": plan.fleet.assets, "group": plan.fleet.groups}
    built = {name: names.get(name, plan.states).column(column(name)) for name in ("asset", "group", "state")}
    built |= {name: from_micros(column(name)) for name in ("start", "end")}
    built |= {name: column(name) for name in ("entry", "completed")}
    built |= {name: plan.states.column(column(name)) for name in ("previous", "next")}
    valid = SPELLS.validate(pd.DataFrame(built, copy=False), inplace=True)
    return (
        Spells(valid, plan.window, plan.tick / MICROS_PER_HOUR),
        ledger,
        pd.concat([longest for _, _, longest in batches]),
    )


def _build_batch(fetch: Callable[[], Columns], track: Track, plan: Plan) -> tuple[Columns, Ledger, pd.DataFrame]:
    ledger, rules, watches = Ledger(plan.labels), plan.rules(), _watches(track, plan)
    rows = lay_rows(fetch(), track, rules, ledger)
    _count_unwatched(rows, track, watches, plan, ledger)
    pieces = cut_pieces(rows, track, rules, ledger)
    spells = _clipped(join_pieces(pieces), track, watches, rules)
    _report_forbidden(spells, rows, track, plan, ledger)
    return _off_track(spells, rows, track, plan), ledger, longest_pieces(pieces, rows, track, watches)


def _batches(table: pd.DataFrame, assets: Codes, plan: Plan) -> Iterator[tuple[Callable[[], Columns], Track]]:
    """A few whole assets at a time, with a way to fetch their rows by asset and file order. At least one batch."""
    asset = plan.fleet.assets.codes(table["asset"])
    activity = table["activity"]
    states = [plan.states.code(name) for name, _ in states_of(activity.cat.categories, plan.settings)]
    activities = Names.seen_in(activity)
    state_of = np.array(states, dtype=np.int16)
    activity_of = np.array([activities.code(name) for name in activity.cat.categories], dtype=np.int32)
    columns = {name: table[name].to_numpy() for name in ("start", "end", "file", "line")}
    columns |= {"activity": activity.array.codes, "group": plan.fleet.groups_of(asset, table["group"]).astype(np.int16)}

    order = np.argsort(asset.astype(np.min_scalar_type(len(plan.fleet.assets))), kind="stable")
    counts = np.bincount(asset, minlength=len(plan.fleet.assets))[assets]
    offsets = np.append(0, np.cumsum(counts))
    before = int(columns["start"].min(initial=to_micro(plan.window.start))) - 1
    after = to_micro(plan.window.end) + 1
    most_assets = LATEST // (after - before + 1)
    # Fetching scattered rows is slow, so a column with one value, such as the end of a change, is not fetched.
    uniform = {name: column[0] for name, column in columns.items() if len(column) and column.min() == column.max()}
    varying = {name: column for name, column in columns.items() if name not in uniform}

    def fetch(first: int, last: int) -> Columns:
        chosen = order[offsets[first] : offsets[last]]
        rows = taken(varying, chosen) | {name: np.full(len(chosen), value) for name, value in uniform.items()}
        rows |= {"state": state_of[rows["activity"]], "activity": activity_of[rows["activity"]]}
        return rows | {"slot": np.repeat(np.arange(last - first), counts[first:last])}

    first = 0
    while True:
        last = min(int(np.searchsorted(offsets, offsets[first] + _BATCH_ROWS)), first + most_assets, len(assets))
        yield partial(fetch, first, last), Track(assets[first:last], before, after)
        if (first := last) == len(assets):
            return


def _watches(track: Track, plan: Plan) -> list[tuple[Times, Times]]:
    """On the track, when each asset was both in the window and in service: a pair for each period of service."""
    start, end = to_micro(plan.window.start), to_micro(plan.window.end)
    shift = track.origins() - track.before
    watches = []
    for joins, leaves in zip(plan.fleet.joins[:, track.assets], plan.fleet.leaves[:, track.assets], strict=True):
        never = (joins > end) | (leaves < start) | ((leaves == start) & (start < end))
        joins, leaves = (
            np.where(never, end + 1, np.maximum(joins, start)),
            np.where(never, track.before - 1, np.minimum(leaves, end)),
        )
        watches.append((joins + shift, leaves + shift))
    return watches


def _touching(stretches: Columns, since: Times, until: Times) -> npt.NDArray[np.bool_]:
    """A stretch that only ends at ``since`` is outside; one that begins at ``until`` is a move that was seen."""
    return np.asarray(((stretches["end"] > since) | (stretches["start"] >= since)) & (stretches["start"] <= until))


def _count_unwatched(
    rows: Columns, track: Track, watches: list[tuple[Times, Times]], plan: Plan, ledger: Ledger
) -> None:
    slot = rows["slot"]
    watched = np.any([_touching(rows, since[slot], until[slot]) for since, until in watches], axis=0)
    rows = taken(rows, np.flatnonzero(~watched))
    shift = rows["slot"] * track.stretch - track.before
    inside = _touching(rows, to_micro(plan.window.start) + shift, to_micro(plan.window.end) + shift)
    ledger.left_out.update(outside_window=int((~inside).sum()), outside_service=int(inside.sum()))
    note(ledger, "warnings", "outside_service", "The row lies outside the asset's roster dates.", rows, inside)


def _clipped(spells: Columns, track: Track, watches: list[tuple[Times, Times]], rules: Rules) -> Columns:
    """Cut spells to the watched time, and mark those whose beginning or end was not seen."""
    spells = spells | {"slot": spells["start"] // track.stretch}
    parts = []
    for turn, (joins, leaves) in enumerate(watches):
        part = taken(spells, _touching(spells, joins[spells["slot"]], leaves[spells["slot"]]))
        since, until = joins[part["slot"]], leaves[part["slot"]]
        start, end = part["start"], part["end"]
        # What fills the time before an asset's first row, or a time out of service, has no known beginning.
        undated = start == part["slot"] * track.stretch
        if turn:
            undated |= (part["state"] == rules.between) & (start < since)
        completed = (end < until) | ((end == until) & (part["next"] >= 0))
        parts.append(
            part
            | {
                "start": np.maximum(start, since),
                "end": np.minimum(end, until),
                "entry": np.where(undated, np.nan, np.maximum(since - start, 0) / MICROS_PER_HOUR),
                "completed": completed,
                "next": np.where(completed, part["next"], -1),
            }
        )
    if len(parts) == 1:
        return parts[0]
    spells = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return taken(spells, np.argsort(spells["start"], kind="stable"))


def _report_forbidden(spells: Columns, rows: Columns, track: Track, plan: Plan, ledger: Ledger) -> None:
    if plan.settings.allowed is None:
        return
    names = plan.states.spellings
    forbidden = np.array([[to not in plan.settings.allowed.get(state, ()) for to in names] for state in names])
    moves = np.flatnonzero(spells["next"] >= 0)
    moves = moves[forbidden[spells["state"][moves], spells["next"][moves]]]
    row = spells["row"][np.minimum(moves + 1, len(spells["row"]) - 1)]
    table = pd.DataFrame(
        {name: spells[name][moves] for name in ("state", "next")} | {name: rows[name][row] for name in ("file", "line")}
    )
    table["asset"] = np.array(plan.fleet.assets.spellings, dtype=object)[track.assets[spells["slot"][moves]]]
    for (state, to), same in table.groupby(["state", "next"]):
        message = f"allowed forbids the move from {names[state]!r} to {names[to]!r}. It is counted all the same."
        ledger.note("warnings", "forbidden_move", message, same)


def _off_track(spells: Columns, rows: Columns, track: Track, plan: Plan) -> Columns:
    shift = spells["slot"] * track.stretch - track.before
    asset = track.assets[spells["slot"]]
    group = np.append(rows["group"], -1)[spells["row"]]
    return {
        "asset": asset,
        "group": np.where(spells["row"] >= 0, group, plan.fleet.group_of[asset]).astype(np.int16),
        "start": spells["start"] - shift,
        "end": spells["end"] - shift,
        "entry": spells["entry"],
        "completed": spells["completed"],
        **{name: spells[name].astype(np.int16) for name in ("state", "previous", "next")},
    }
