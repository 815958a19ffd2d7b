"""One export, read and parsed by role."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ...schemas.results.data import FileReading, Finding
from ...schemas.settings.inputs import InputSettings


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
    raise NotImplementedError
