"""Count the moves and hours of a summary: in all, by parts, and as they stood on past nights."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from ..schemas.moves import Array, Moves, Past, Positions
from ..schemas.spell_summary import UNKNOWN, SpellSummary
from ..schemas.window import HOUR
from .hazards import fit_hazards

# With fewer assets, Student's t is so wide that blocks of time serve better alone.
_FEWEST_ASSETS = 8
# More assets are dealt into this many bundles, which keeps the parameter file small and widens an interval by 5%.
_BUNDLES = 24


@dataclass(frozen=True)
class Counter:
    """A summary, seen through the ``states`` that occur in it. ``place`` turns its codes into positions in those."""

    summary: SpellSummary
    states: tuple[str, ...]
    place: Array

    @classmethod
    def of(cls, summary: SpellSummary) -> Self:
        seen = np.union1d(summary.hours_by_asset["state"], summary.exits_by_asset["next"]).astype(np.intp)
        seen = seen[seen != UNKNOWN]
        # The spare last place is the one that UNKNOWN reads.
        place = np.full(len(summary.states) + 1, UNKNOWN)
        place[seen] = np.arange(len(seen))
        return cls(summary, tuple(summary.states[code] for code in seen), place)

    def columns(self, table: pd.DataFrame) -> dict[str, Array]:
        columns = {name: table[name].to_numpy() for name in table}
        return columns | {name: self.place[columns[name]] for name in ("state", "next") if name in columns}

    def parts(self) -> dict[str, Moves]:
        """The log cut up for the jackknife.

        Where blocks of time stand alone, each holds the whole of the spells that end in it, so that no spell ties
        two together. With many assets the spells still running would swamp the last block, so there they are cut.
        """
        assets = self.by_assets()
        blocks = self.by_time(self.summary.timeline.blocks, whole_spells=assets is None)
        return {"time": blocks} if assets is None else {"time": blocks, "assets": assets}

    def by_time(self, edges: Array, *, whole_spells: bool = False) -> Moves:
        """Between each two of the given cuts, which run from the first to the last."""
        hours = self.summary.hours_by_end if whole_spells else self.summary.hours_by_time
        part = np.searchsorted(edges, np.arange(len(self.summary.timeline.cuts)), side="right") - 1
        size = max(len(edges) - 1, 1)
        return self._count(hours, self.summary.exits_by_time, "cell", part.clip(0, size - 1), size)

    def by_assets(self) -> Moves | None:
        assets = np.unique(self.summary.hours_by_asset["asset"])
        if len(assets) < _FEWEST_ASSETS:
            return None
        # In the order of their names, so that the order of the rows changes nothing.
        assets = assets[np.argsort([self.summary.assets[asset] for asset in assets])]
        size = min(len(assets), _BUNDLES)
        bundle = np.zeros(len(self.summary.assets), dtype=np.intp)
        bundle[assets] = np.arange(len(assets)) % size
        return self._count(self.summary.hours_by_asset, self.summary.exits_by_asset, "asset", bundle, size)

    def _count(self, hours: pd.DataFrame, exits: pd.DataFrame, key: str, part: Array, parts: int) -> Moves:
        size = len(self.states)
        stays, moves = self.columns(hours), self.columns(exits)
        # Exits into a gap are counted in a last column.
        cell = (part[moves[key]] * size + moves["state"]) * (size + 1) + moves["next"] % (size + 1)
        counts = np.bincount(cell, moves["count"], parts * size * (size + 1)).reshape(parts, size, size + 1)
        spent = np.bincount(part[stays[key]] * size + stays["state"], stays["hours"], parts * size)
        return Moves(counts[..., :size].astype(float), counts.sum(axis=-1, dtype=float), spent.reshape(parts, size))


def at_cut(snapshots: dict[str, Array], cut: int) -> dict[str, Array]:
    rows = np.flatnonzero(snapshots["cut"] == cut)
    return {name: column[rows] for name, column in snapshots.items()}


def replay(summary: SpellSummary) -> Iterator[Past]:
    """For each of the backtest's origins, what could be estimated by then, and what the assets did next."""
    counter, timeline = Counter.of(summary), summary.timeline
    cells = counter.by_time(np.arange(len(timeline.cuts)))
    snapshots, ended = counter.columns(summary.snapshots), counter.columns(summary.past_durations)
    for number, (origin, targets) in enumerate(zip(timeline.origins, timeline.targets, strict=True)):
        now = at_cut(snapshots, origin)
        if origin == 0 or not len(now["asset"]):
            continue
        known, over = ~np.isnan(now["entry"]), ended["origin"] <= number
        running: dict[str, Any] = {
            "next": UNKNOWN,
            "weight": 1,
            "duration": now["age"],
            "state": now["state"],
            "entry": now["entry"],
        }
        spells = {
            name: np.concatenate([ended[name][over], np.broadcast_to(column, known.shape)[known]])
            for name, column in running.items()
        }
        spells["completed"] = np.arange(len(spells["state"])) < over.sum()

        starts = np.unique(timeline.blocks[timeline.blocks < origin])
        blocks = Moves(*(np.add.reduceat(table[:origin], starts) for table in vars(cells).values()))
        outcomes = np.full((len(targets), len(summary.assets)), UNKNOWN)
        for outcome, target in zip(outcomes, targets, strict=True):
            then = snapshots["cut"] == target
            outcome[snapshots["asset"][then]] = snapshots["state"][then]
        yield Past(
            origin=summary.window.start + timeline.cuts[origin] * HOUR,
            states=counter.states,
            blocks=blocks.watched(),
            hazards=fit_hazards(spells, blocks.total(), counter.states, summary.tick),
            positions=Positions(now["state"], now["age"], known),
            leads=timeline.cuts[targets] - timeline.cuts[origin],
            outcomes=outcomes[:, now["asset"]],
        )
