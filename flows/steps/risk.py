"""The three risk models, on the numbers given or on those fitted from the logs."""

from collections.abc import Mapping
from typing import Any

from ...estimators.preparation_curve import fit_preparation_curve
from ...estimators.risk_rates import mean_sorties_to_event
from ...models.budget import risk_budget
from ...models.crew import crew_survival
from ...models.preparation import preflight
from ...schemas.results.result import Result
from ...schemas.results.risk import CrewSurvival, Preflight, RiskBudget, RiskInput
from ...schemas.settings.config import Config
from ...schemas.settings.risk import FromLogs, SystemSettings
from .evidence import Evidence, Step
from .risk_sources import Sources


def model_crew_survival(evidence: Evidence, result: Result, config: Config) -> Result:
    if (settings := config.crew_survival) is None:
        return result
    pace, loss = "crew_survival.sorties_per_day", "crew_survival.loss_probability"
    sources = Sources(evidence, result, config, {pace: settings.sorties_per_day, loss: settings.loss_probability})
    inputs = {pace: sources.sorties_per_day(pace), loss: sources.per_sortie(loss)}
    if reason := _first_failure(inputs):
        block = CrewSurvival(status="not_estimable", reason=reason)
    else:
        block = crew_survival(**_arguments(dict(settings), inputs))
    return result.model_copy(update={"crew_survival": block})


def model_risk_budget(evidence: Evidence, result: Result, config: Config) -> Result:
    if (settings := config.risk_budget) is None:
        return result
    mean, damage = "risk_budget.mean_sorties_to_loss", "risk_budget.damage_probability"
    named = {mean: settings.mean_sorties_to_loss, damage: settings.damage_probability}
    sources = Sources(evidence, result, config, named)
    inputs = {name: sources.per_sortie(name) for name, setting in named.items() if isinstance(setting, FromLogs)}
    if mean in inputs:
        inputs[mean] = mean_sorties_to_event(inputs[mean])
    if reason := _first_failure(inputs):
        block = RiskBudget(status="not_estimable", reason=reason)
    else:
        block = risk_budget(**_arguments(dict(settings), inputs))
    return result.model_copy(update={"risk_budget": block})


def plan_preflight(evidence: Evidence, result: Result, config: Config) -> Result:
    if (settings := config.preflight) is None:
        return result
    named = {f"preflight.systems.{name}.rate": system.rate for name, system in settings.systems.items()}
    sources = Sources(evidence, result, config, named)
    rates = {name: sources.fault_rate(name, settings) for name in named}
    if reason := _first_failure(rates):
        block = Preflight(status="not_estimable", reason=reason)
    else:
        systems = {
            name: _system(system, rate, config.confidence)
            for (name, system), rate in zip(settings.systems.items(), rates.values(), strict=True)
        }
        exposure = settings.hours or settings.exposure
        assert exposure is not None
        block = preflight(systems, exposure=exposure, minutes=settings.minutes, target_risk=settings.target_risk)
    return result.model_copy(update={"preflight": block})


def _system(settings: SystemSettings, rate: RiskInput, confidence: float) -> dict[str, Any]:
    system = settings.model_dump(exclude={"observations", "fit"}) | {"rate": rate}
    if settings.observations:
        family = settings.fit or "exponential"
        system["curve"] = fit_preparation_curve(settings.observations, family=family, confidence=confidence)
    return system


def _arguments(settings: dict[str, Any], inputs: Mapping[str, RiskInput]) -> dict[str, Any]:
    return settings | {name.rpartition(".")[2]: each for name, each in inputs.items()}


def _first_failure(inputs: Mapping[str, RiskInput]) -> str | None:
    return next((f"{name}: {each.reason}" for name, each in inputs.items() if each.status == "not_estimable"), None)


STEPS: dict[str, Step] = {
    "model-crew-survival": model_crew_survival,
    "model-risk-budget": model_risk_budget,
    "plan-preflight": plan_preflight,
}
