"""Read state logs, and judge each row on its own."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...schemas.errors import InputError
from ...schemas.settings.base import fold
from ...schemas.settings.inputs import StateSettings
from ...schemas.tables import MICROS_PER_HOUR, NO_TIME
from .files.dates import LONGEST_CLOCK
from .files.export import Export
from .files.stamps import DAY
from .ledger import Ledger, Sieve
from .mentions import Mentions
from .names import counted, matcher, per_row, stacked
from .resolution import tick_of
from .source import LATEST, Source, Times, numbers, texts, times

# Real fleets log tens of states. Far more means that a column of free text was taken for the state.
MAX_STATES = 200
_ONLY_STATE = "down"


@dataclass
class StateFacts:
    """All that must be known of every file before any spell can be built. ``columns`` has an entry a file."""

    ledger: Ledger
    mentions: Mentions = field(default_factory=Mentions)
    states: Counter[str] = field(default_factory=Counter)
    columns: list[frozenset[str]] = field(default_factory=list)
    tick: int = DAY

    def absorb(self, others: Iterable["StateFacts"]) -> None:
        for other in others:
            self.ledger.absorb([other.ledger])
            self.mentions.absorb([other.mentions])
            self.states.update(other.states)
            self.columns += other.columns
            self.tick = min(self.tick, other.tick)


def read_state_files(
    source: Source[StateSettings], files: Sequence[int], only_asset: str
) -> tuple[pd.DataFrame, StateFacts]:
    """The sound rows of some files, each file oldest first: asset, group, activity, start, end, file, line."""
    facts = StateFacts(Ledger(source.labels))
    return stacked([_read(source, file, only_asset, facts) for file in files]), facts


def states_of(activities: Iterable[str], settings: StateSettings) -> list[str]:
    """The state to which ``map`` sends each activity. Unmapped ones keep their name."""
    rules = [(matcher(patterns), state) for state, patterns in settings.map.items()]
    return [next((state for rule, state in rules if rule.fullmatch(fold(name))), name) for name in activities]


def check_state_count(states: Counter[str], label: str) -> None:
    if len(states) > MAX_STATES and (count := len({fold(name) for name in states})) > MAX_STATES:
        examples = ", ".join(repr(name[:40]) for name, _ in states.most_common(3))
        raise InputError(
            f"{label}: {count:,} different states, such as {examples}; the limit is {MAX_STATES}. If the column is "
            'free text, gather its values into states with map, as in map = { repair = ["*leak*"], other = ["*"] }.'
        )


def _read(source: Source[StateSettings], file: int, only_asset: str, facts: StateFacts) -> pd.DataFrame:
    export, settings = source.read(file), source.settings
    source.require(file, export, "start")
    facts.mentions.add_clock(export)
    has = export.rows.columns
    facts.columns.append(frozenset({"asset", "state", "end"} & {role.replace("duration", "end") for role in has}))

    group, activity = texts(export, "group"), texts(export, "state", _ONLY_STATE)
    asset = group if "group" in has and "asset" not in has else texts(export, "asset", only_asset)
    start, end = times(export, "start"), _ends(export)
    activities = list(activity.cat.categories)
    states, ignore = states_of(activities, settings), matcher(settings.ignore)
    unwanted = [any(ignore.fullmatch(fold(name)) for name in pair) for pair in zip(activities, states, strict=True)]

    sieve = Sieve(export, file, facts.ledger)
    sieve.leave_out(start > source.end, "outside_window")
    sieve.fault(asset.isna(), "missing_asset")
    sieve.fault(activity.isna(), "missing_state")
    sieve.fault(start == NO_TIME, "missing_time")
    sieve.fault((end < start) & (end != NO_TIME), "end_before_start")
    if "duration" in has:
        sieve.fault(end > LONGEST_CLOCK, "huge_number")
    # An ignored row still shows that its asset exists and that the log was running.
    sound = slice(None) if sieve.sound.all() else sieve.sound
    facts.mentions.add_names(asset[sound], group[sound])
    for column in (start, end) if "end" in facts.columns[-1] else (start,):
        facts.mentions.add_times(column[sound], file, export.rows["line"].to_numpy()[sound], source.end)
    sieve.leave_out(per_row(activity, unwanted, False).astype(bool), "ignore")
    rows = sieve.keep({"asset": asset, "group": group, "activity": activity, "start": start, "end": end})

    state_of, seen = dict(zip(activities, states, strict=True)), Counter[str]()
    for name, count in counted(rows["activity"]).items():
        seen[state_of[name]] += count
    check_state_count(seen, source.labels[file])
    facts.states.update(seen)
    start, end = rows["start"].to_numpy(), rows["end"].to_numpy()
    facts.tick = min(facts.tick, tick_of([start, end[(end != NO_TIME) & (end <= source.end)]], source.timezone))
    return rows.iloc[::-1].reset_index(drop=True) if export.newest_first else rows


def _ends(export: Export) -> Times:
    start, end = times(export, "start"), times(export, "end")
    if "duration" not in export.rows:
        return end
    hours = numbers(export, "duration")
    # Decimal hours such as 0.3333333 stand for whole seconds; a millisecond is finer than any of them is written.
    millis = np.rint(np.clip(np.nan_to_num(hours) * MICROS_PER_HOUR, -LATEST / 4, LATEST / 4) / 1000)
    given = (end == NO_TIME) & (start != NO_TIME) & ~np.isnan(hours)
    return np.where(given, start + millis.astype(np.int64) * 1000, end)
