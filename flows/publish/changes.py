"""What differs between two runs, measured against its uncertainty."""

import math
from dataclasses import dataclass

from ...schemas.parameters import Parameters
from ...schemas.results.base import Estimate
from ...schemas.results.result import Result
from .flatten import KeyPath, estimates, leaves, matches, results


def _paths(*patterns: str) -> tuple[KeyPath, ...]:
    return tuple(tuple(pattern.split("/")) for pattern in patterns)


HEADLINES = _paths(
    "readiness/availability",
    "incidents/rate",
    "incidents/prevention/lambda",
    "incidents/prevention/beta",
    "incidents/power_law/shape",
    "crew_survival/crew_survival",
    "risk_budget/acceptable",
    "preflight/flight_risk",
)
# Forecasts and recent rates are left out: they are meant to move every night.
_PARAMETERS = HEADLINES + _paths(
    "readiness/stationary/*",
    "transitions/intensity/*/*",
    "transitions/probability/*/*",
    "sojourns/*/fits/*/parameters/*",
    "incidents/by_category/*/rate",
    "incidents/by_severity/*/rate",
    "incidents/measures/*/rate_ratio",
    "crew_survival/aircraft_survival",
    "preflight/systems/*/risk",
)
_VERDICTS = _paths(
    "readiness/status",
    "readiness/model",
    "memorylessness/*/verdict",
    "comparison/verdict",
    "incidents/trend/verdict",
    "incidents/measures/*/verdict",
)


@dataclass(frozen=True)
class Change:
    """One parameter in both runs. ``group`` is empty for the fleet."""

    group: str
    path: KeyPath
    before: Estimate
    after: Estimate

    @property
    def shift(self) -> float | None:
        """The move as a multiple of the wider interval's reach towards it. None without values or intervals.

        Above 1, each run's value lies outside the other's interval.
        """
        old, new = self.before.value, self.after.value
        if old is None or new is None or any(e.low is None and e.high is None for e in (self.before, self.after)):
            return None
        if math.isclose(old, new):
            return 0.0
        reach = max(
            _reach(old, self.before.high if new > old else self.before.low),
            _reach(new, self.after.low if new > old else self.after.high),
        )
        return abs(new - old) / reach if reach else math.inf

    @property
    def moved(self) -> bool:
        return (self.shift or 0) > 1


@dataclass(frozen=True)
class VerdictChange:
    group: str
    path: KeyPath
    before: str
    after: str


def parameter_changes(before: Parameters, after: Parameters) -> list[Change]:
    """Every fitted parameter of either run, the greatest shift first. A run that lacks one has it empty."""
    old, new = results(before), results(after)
    changes = []
    for group in old | new:
        was, now = _watched(old.get(group, Result())), _watched(new.get(group, Result()))
        best = {(state, sojourn.best) for state, sojourn in new.get(group, Result()).sojourns.items()}
        changes += [
            Change(group, path, was.get(path, Estimate()), now.get(path, Estimate()))
            for path in was | now
            if path[0] != "sojourns" or (path[1], path[3]) in best
        ]
    return sorted(changes, key=lambda change: -(change.shift or 0))


def verdict_changes(before: Parameters, after: Parameters) -> list[VerdictChange]:
    """The verdicts that both runs gave, differently."""
    old, new = ({group: _verdicts(result) for group, result in results(run).items()} for run in (before, after))
    return [
        VerdictChange(group, path, old[group][path], verdict)
        for group, verdicts in new.items()
        for path, verdict in verdicts.items()
        if old.get(group, {}).get(path, verdict) != verdict
    ]


def label(change: Change | VerdictChange) -> str:
    return "/".join(change.path) + (f" of {change.group}" if change.group else "")


def _watched(result: Result) -> dict[KeyPath, Estimate]:
    """An interval that allows for overdispersion stands in for the plain one."""
    found = estimates(result)
    return {
        path: found.get((*path[:-1], f"{path[-1]}_widened"), estimate)
        for path, estimate in found.items()
        if matches(path, _PARAMETERS)
    }


def _verdicts(result: Result) -> dict[KeyPath, str]:
    return {path: leaf for path, leaf in leaves(result) if isinstance(leaf, str) and matches(path, _VERDICTS)}


def _reach(value: float, limit: float | None) -> float:
    return math.inf if limit is None else abs(limit - value)
