"""The [safety], [[measures]] and [backtest] sections."""

from pydantic import Field

from .base import Moment, Positive, Section


class SafetySettings(Section):
    """The planned exposure and the length of one flight, both in the unit of exposure."""

    exposure: Positive | None = None
    flight_length: Positive | None = None


class MeasureSettings(Section):
    """A preventive measure. It is too early to judge until a fall to ``target_ratio`` times the rate would show."""

    name: str = Field(min_length=1)
    date: Moment
    category: str | None = None
    target_ratio: float = Field(default=0.5, gt=0, lt=1)


class BacktestSettings(Section):
    min_periods: int = Field(default=6, ge=2)
