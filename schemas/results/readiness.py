"""Availability, its forecast and its backtest."""

from .base import Record


class Readiness(Record):
    pass


class ReadinessBacktest(Record):
    pass
