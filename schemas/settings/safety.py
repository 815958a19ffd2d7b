"""The [safety], [[measures]] and [backtest] sections."""

from pydantic import Field

from .base import Moment, Positive, Section


class SafetySettings(Section):
    exposure: Positive | None = None


class MeasureSettings(Section):
    name: str
    date: Moment
    category: str | None = None


class BacktestSettings(Section):
    min_periods: int = Field(default=6, ge=2)
