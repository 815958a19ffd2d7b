"""The three risk models."""

from .base import Record


class CrewSurvival(Record):
    pass


class RiskBudget(Record):
    pass


class Preflight(Record):
    pass
