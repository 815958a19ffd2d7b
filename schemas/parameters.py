"""The parameter file."""

from datetime import datetime
from typing import Literal

from .results.base import Record
from .results.data import InputAccount
from .results.result import Result
from .settings.config import Config
from .window import Window


class InputFile(Record):
    path: str
    sha256: str


class Run(Record):
    """What is needed to repeat a run. ``window`` and ``as_of`` are None when no input has a clock."""

    id: str
    created: datetime
    as_of: datetime | None
    window: Window | None
    version: str
    libraries: dict[str, str]
    seed: int
    confidence: float
    config: Config
    inputs: tuple[InputFile, ...]


class Units(Record):
    time: Literal["hours"] = "hours"
    exposure: str


class Alert(Record):
    kind: str
    subject: str
    status: Literal["new", "continuing", "cleared"]
    message: str


class Parameters(Record):
    """All that a run publishes for programs."""

    format: Literal[1] = 1
    run: Run
    units: Units
    data: dict[str, InputAccount]
    alerts: tuple[Alert, ...]
    fleet: Result
    groups: dict[str, Result]
