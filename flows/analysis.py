"""From a configuration to results: the list of steps, with nothing written."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd

from ..schemas.results.data import InputAccount
from ..schemas.results.result import Result
from ..schemas.settings.config import Config
from ..schemas.window import Window

# Runs one named step: ``runner(name, function, *arguments)``.
Runner = Callable[..., Any]


@dataclass(frozen=True)
class Analysis:
    """``set_aside`` lists the faulty rows: input, file, line, reason, text."""

    window: Window | None
    data: dict[str, InputAccount]
    set_aside: pd.DataFrame
    fleet: Result
    groups: dict[str, Result]


def analyse(config: Config, folder: Path, as_of: datetime | float | None, dask: str | None, run: Runner) -> Analysis:
    raise NotImplementedError
