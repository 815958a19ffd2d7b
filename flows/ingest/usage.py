"""Read usage tables: exposure by period, by day or by flight."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...schemas.settings.inputs import UsageSettings
from ...schemas.tables import NO_TIME, cut_to
from .ledger import Ledger, Sieve
from .mentions import Mentions
from .names import stacked
from .repeats import drop_repeated_figures, with_keys
from .source import HUGE, LATEST, Source, numbers, spans, texts


@dataclass(frozen=True)
class Usage:
    """``rows`` has asset, group, start, end, exposure, file and line."""

    rows: pd.DataFrame
    ledger: Ledger
    mentions: Mentions


def read_usage(source: Source[UsageSettings]) -> Usage:
    """A period that the window cuts keeps the part of its exposure that falls inside."""
    ledger, mentions, tables, found = Ledger(source.labels), Mentions(), [], []
    for file in range(len(source.files)):
        export = source.read(file)
        mentions.add_clock(export)
        source.require(file, export, "exposure")
        source.require(file, export, "period", "time")
        found.append(frozenset({"asset"} & set(export.rows)))
        start, end = spans(export, source.timezone)
        asset, exposure = texts(export, "asset"), numbers(export, "exposure")
        sieve = Sieve(export, file, ledger)
        sieve.leave_out((start > source.end) | ((start == source.end) & (end > start)), "outside_window")
        sieve.fault(asset.isna() & ("asset" in export.rows), "missing_asset")
        sieve.fault(start == NO_TIME, "missing_time")
        sieve.fault(np.isnan(exposure), "no_exposure")
        sieve.fault(exposure < 0, "negative_number")
        sieve.fault(exposure > HUGE, "huge_number")
        columns = {"asset": asset, "group": texts(export, "group"), "start": start, "end": end, "exposure": exposure}
        tables.append(sieve.keep(columns))
    source.require_alike(found)

    rows = with_keys(stacked(tables), "asset", "group")
    rows = drop_repeated_figures(rows, ["asset_key", "group_key", "start", "end"], ["exposure"], ledger)
    mentions.add_rows(rows, source.end)

    rows = ledger.leave_out(rows, (rows["end"] <= source.start) & (rows["start"] < source.start), "outside_window")
    _warn_of_nested_periods(rows, ledger)
    start, end, inside = cut_to(rows["start"].to_numpy(), rows["end"].to_numpy(), source.start, source.end)
    message = "The window cuts the period, so only a part of its exposure counts."
    ledger.note("repairs", "cut_period", message, rows[inside < 1])
    return Usage(rows.assign(start=start, end=end, exposure=rows["exposure"] * inside), ledger, mentions)


def _warn_of_nested_periods(rows: pd.DataFrame, ledger: Ledger) -> None:
    """A year beside its own months is most likely their total."""
    unit = ["asset_key", "group_key"]
    periods = rows.drop_duplicates([*unit, "start", "end"]).sort_values(
        [*unit, "start", "end"], ascending=[False, False, False, True]
    )
    later = periods.groupby(unit)["start"].shift(fill_value=LATEST)
    message = "The period overlaps another of the same asset, and both were added. Remove it if it is a total."
    ledger.note("warnings", "overlapping_periods", message, periods[periods["end"] > later])
