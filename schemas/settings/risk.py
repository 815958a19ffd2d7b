"""The [crew_survival], [risk_budget] and [preflight] sections."""

from .base import Section


class CrewSurvivalSettings(Section):
    pass


class RiskBudgetSettings(Section):
    pass


class PreflightSettings(Section):
    pass
