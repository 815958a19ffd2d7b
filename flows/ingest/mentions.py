"""What an input's rows mention: names and times. Small, and it adds up over files."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...schemas.tables import NO_TIME
from .files.export import Export
from .names import counted
from .source import EARLIEST, LATEST, Times


@dataclass
class Mentions:
    """Rows by spelling, and by asset and group together, with the earliest and the latest time.

    ``numeric`` says of the files with times whether those were numbers: it holds one answer, both, or none.
    """

    assets: Counter[str] = field(default_factory=Counter)
    groups: Counter[str] = field(default_factory=Counter)
    memberships: Counter[tuple[str, str]] = field(default_factory=Counter)
    earliest: int = LATEST
    latest: int = EARLIEST
    numeric: set[bool] = field(default_factory=set)

    def add_clock(self, export: Export) -> None:
        if any(export.rows[role].notna().any() for role in ("start", "end", "time", "period") if role in export.rows):
            self.numeric.add(export.numeric_clock)

    def add_names(self, asset: pd.Series, group: pd.Series) -> None:
        self.assets.update(counted(asset))
        if len(group.cat.categories):
            self.groups.update(counted(group))
            width = len(group.cat.categories)
            both = asset.notna().to_numpy() & group.notna().to_numpy()
            pairs = (asset.array.codes.astype(np.int64) * width + group.array.codes)[both]
            pairs, counts = np.unique(pairs, return_counts=True)
            names = zip(asset.cat.categories[pairs // width], group.cat.categories[pairs % width], strict=True)
            self.memberships.update(dict(zip(names, counts.tolist(), strict=True)))

    def add_times(self, times: Times, end: int) -> None:
        """Times past ``end`` count as ``end``: the log reached that far, and no more of it may be known."""
        self.earliest = int(times.min(where=times != NO_TIME, initial=self.earliest))
        self.latest = min(int(times.max(initial=self.latest)), end)

    def absorb(self, others: Iterable["Mentions"]) -> None:
        for other in others:
            self.assets.update(other.assets)
            self.groups.update(other.groups)
            self.memberships.update(other.memberships)
            self.numeric |= other.numeric
            self.earliest, self.latest = min(self.earliest, other.earliest), max(self.latest, other.latest)
