"""Incident rates and trends, the safety forecast, and how good such forecasts have been."""

from ...estimators.incident_periods import planned_exposure
from ...estimators.incidents import backtest_safety, fit_incidents
from ...estimators.measures import likely_meant
from ...models.safety import forecast_safety
from ...schemas.errors import ConfigError
from ...schemas.incident_summary import IncidentSummary
from ...schemas.results.result import Result
from ...schemas.results.safety import Safety
from ...schemas.settings.config import Config
from .evidence import Evidence, Step
from .units import exposure_unit, is_hours


def incidents(evidence: Evidence, result: Result, config: Config) -> Result:
    if evidence.incidents is None:
        return result
    if evidence.group is None:
        _check_measures(evidence.incidents, config)
    fitted = fit_incidents(evidence.incidents, measures=config.measures, confidence=config.confidence)
    return result.model_copy(update={"incidents": fitted})


def forecast(evidence: Evidence, result: Result, config: Config) -> Result:
    if evidence.incidents is None or result.incidents is None:
        return result
    if config.safety.exposure is None:
        exposure, basis = planned_exposure(evidence.incidents, config.readiness.horizon_days)
    else:
        exposure, basis = config.safety.exposure * evidence.exposure_share, "given"
    if exposure > 0:
        length = config.safety.flight_length or _mean_flight(evidence.incidents, result, config)
        safety = forecast_safety(result.incidents, exposure, flight_length=length, confidence=config.confidence)
    else:
        safety = Safety(status="not_estimable", reason="There is no recent exposure, so none is planned.", exposure=0)
    unit = exposure_unit(config.exposure_unit, evidence.incidents.source)
    if basis == "given" and safety.status != "not_estimable" and is_hours(unit) and not is_hours(config.exposure_unit):
        doubt = f"safety.exposure is taken to be {unit}, since no log gives the {config.exposure_unit}."
        safety = safety.model_copy(update={"status": "boundary", "reason": f"{doubt} {safety.reason or ''}".strip()})
    return result.model_copy(update={"safety": safety.model_copy(update={"exposure_basis": basis})})


def backtest(evidence: Evidence, result: Result, config: Config) -> Result:
    if evidence.incidents is None:
        return result
    past = backtest_safety(evidence.incidents, min_periods=config.backtest.min_periods, confidence=config.confidence)
    return result.model_copy(update={"backtest": result.backtest.model_copy(update={"safety": past})})


def _check_measures(summary: IncidentSummary, config: Config) -> None:
    names = [measure.name for measure in config.measures]
    for measure in config.measures:
        if names.count(measure.name) > 1:
            raise ConfigError(f"measures: two are named {measure.name!r}. Give each a name of its own.")
        if measure.category and (meant := likely_meant(measure.category, summary.events["category"].cat.categories)):
            raise ConfigError(
                f"measures: {measure.name!r} has the category {measure.category!r}, which no incident has. "
                f"Did you mean {meant!r}?"
            )


def _mean_flight(summary: IncidentSummary, result: Result, config: Config) -> float | None:
    """The mean operating spell, where exposure is operating hours too."""
    if summary.source != "operating" or config.states is None:
        return None
    sojourns = [result.sojourns[state] for state in config.states.operating if state in result.sojourns]
    flights = sum(sojourn.completed for sojourn in sojourns)
    return (sum(sojourn.hours for sojourn in sojourns) / flights or None) if flights else None


STEPS: dict[str, Step] = {"fit-incidents": incidents, "forecast-safety": forecast, "backtest-safety": backtest}
