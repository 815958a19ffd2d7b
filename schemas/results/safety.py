"""The safety forecast and its backtest."""

from .base import Record


class Safety(Record):
    pass


class SafetyBacktest(Record):
    pass
