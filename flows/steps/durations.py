"""How long the states last, whether they forget their past, and whether the assets are alike."""

from ...estimators.comparison import compare_fleet
from ...estimators.memorylessness import assess_memorylessness
from ...estimators.sojourns import durations_by_next, fit_sojourns
from ...schemas.results.result import Result
from ...schemas.settings.config import Config
from .evidence import Evidence, Step


def sojourns(evidence: Evidence, result: Result, config: Config) -> Result:
    if evidence.spells is None:
        return result
    return result.model_copy(update={"sojourns": fit_sojourns(evidence.spells, confidence=config.confidence)})


def memorylessness(evidence: Evidence, result: Result, config: Config) -> Result:
    if evidence.spells is None:
        return result
    tests = assess_memorylessness(evidence.spells, result.sojourns, seed=config.seed)
    split = {
        state: sojourn.model_copy(update={"by_next": durations_by_next(evidence.spells, state)})
        for state, sojourn in result.sojourns.items()
        if tests[state].by_next.fails
    }
    return result.model_copy(update={"memorylessness": tests, "sojourns": result.sojourns | split})


def comparison(evidence: Evidence, result: Result, config: Config) -> Result:
    if evidence.spells is None:
        return result
    return result.model_copy(update={"comparison": compare_fleet(evidence.spells, confidence=config.confidence)})


STEPS: dict[str, Step] = {"fit-sojourns": sojourns, "test-memorylessness": memorylessness, "compare-fleet": comparison}
