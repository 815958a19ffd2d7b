"""From the moves between states to availability and its forecast."""

from ...estimators.moves import replay
from ...estimators.steadiness import fit_steadiness
from ...estimators.transitions import fit_transitions
from ...models.readiness import assess_readiness
from ...models.readiness_backtest import backtest_readiness
from ...models.readiness_forecast import forecast_readiness
from ...models.scenarios import check_scenarios
from ...schemas.results.result import Result
from ...schemas.settings.config import Config
from .evidence import Evidence, Step


def transitions(evidence: Evidence, result: Result, config: Config) -> Result:
    if evidence.spells is None or config.states is None:
        return result
    fitted = fit_transitions(evidence.spells, allowed=config.states.allowed, confidence=config.confidence)
    return result.model_copy(update={"transitions": fitted})


def long_run(evidence: Evidence, result: Result, config: Config) -> Result:
    states = config.states
    if evidence.spells is None or states is None or result.transitions is None:
        return result
    # A state that the configuration names is no misspelling, even on a night when the log lacks it.
    named = (*evidence.spells.states, *states.map, *states.ready, *states.excluded, *states.absorbing)
    check_scenarios(config.readiness.scenarios, dict.fromkeys(named))
    readiness = assess_readiness(
        result.transitions,
        ready=states.ready,
        excluded=states.excluded,
        absorbing=states.absorbing,
        memorylessness=result.memorylessness,
        scenarios=config.readiness.scenarios,
        confidence=config.confidence,
    )
    steadiness = fit_steadiness(evidence.spells, ready=states.ready, excluded=states.excluded + states.absorbing)
    return result.model_copy(update={"readiness": readiness.model_copy(update={"steadiness": steadiness})})


def backtest(evidence: Evidence, result: Result, config: Config) -> Result:
    readiness = result.readiness
    if evidence.spells is None or readiness is None or not readiness.ready:
        return result
    scores = backtest_readiness(
        replay(evidence.spells), ready=readiness.ready, absorbing=readiness.absorbing, confidence=config.confidence
    )
    return result.model_copy(update={"backtest": result.backtest.model_copy(update={"readiness": scores})})


def forecast(evidence: Evidence, result: Result, config: Config) -> Result:
    if result.readiness is None or not result.readiness.ready:
        return result
    ahead = forecast_readiness(
        result,
        horizon_days=config.readiness.horizon_days,
        # The number required is the whole fleet's.
        required=config.readiness.required if evidence.group is None else None,
    )
    return result.model_copy(update={"readiness": result.readiness.model_copy(update={"forecast": ahead})})


STEPS: dict[str, Step] = {
    "fit-transitions": transitions,
    "assess-readiness": long_run,
    "backtest-readiness": backtest,
    "forecast-readiness": forecast,
}
