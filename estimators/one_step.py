"""Each period of a series, forecast by each model from the periods before it.

The log-likelihood of every prefix is a running sum, so one pass over a grid of parameters refits a curve at every
origin. Nothing here, the grid included, depends on a period after the origin.
"""

from dataclasses import dataclass

import numpy as np

from ..schemas.counting import (
    MOST_EVENTS,
    POWER_LAW,
    PREVENTION,
    REFERENCE_SCORE,
    CountLaw,
    Curve,
    Floats,
    log_sum,
)
from ..schemas.results.trends import ModelName
from .dispersion import scatter, widening
from .drifting import Filter
from .trend_history import BLOCK, Series

FIRST_ORIGIN = 2
# ln(β × the first two periods' exposure), and ln shape. A parabola through the best three points finds the peak.
GRIDS: dict[ModelName, tuple[Curve, Floats]] = {
    "prevention": (PREVENTION, np.arange(-200, 201) / 8),
    "power_law": (POWER_LAW, np.arange(-160, 161) / 40),
}
# On fewer incidents a trend is mostly noise, and every model forecasts as the constant one does.
TREND_EVENTS = 10


@dataclass(frozen=True)
class OneStep:
    """Forecasts of the periods from ``FIRST_ORIGIN`` on, with the fit of each curve to the periods before.

    ``gains`` are log-likelihoods less the constant model's, divided by the widening.
    """

    laws: dict[ModelName, CountLaw]
    gains: dict[ModelName, Floats]


def forecast_each_period(series: Series) -> OneStep:
    past = slice(FIRST_ORIGIN - 1, -1)
    events = np.cumsum(series.counts)[past]
    enough = events >= TREND_EVENTS
    share = series.exposure[FIRST_ORIGIN:] / np.cumsum(series.exposure)[past]
    _, flat_loglik, spread = _evaluate(series, PREVENTION, np.zeros(len(events)), parameters=1)
    constant = CountLaw(events * share, share * spread, spread)

    laws: dict[ModelName, CountLaw] = {"constant": constant}
    gains: dict[ModelName, Floats] = {}
    for name, (curve, grid) in GRIDS.items():
        law, loglik = _refit(series, curve, grid, events)
        laws[name] = _either(enough, law, constant)
        gains[name] = np.where(enough, (loglik - flat_loglik) / law.widening, 0.0)
    laws["drifting"] = _either(enough, Filter.run(series).one_step(series)[FIRST_ORIGIN - 1 :], constant)
    return OneStep(laws, gains)


def _either(condition: np.ndarray, law: CountLaw, otherwise: CountLaw) -> CountLaw:
    pairs = zip(vars(law).values(), vars(otherwise).values(), strict=True)
    return CountLaw(*(np.where(condition, mine, theirs) for mine, theirs in pairs))


def _log_masses(series: Series, curve: Curve, parameters: Floats) -> Floats:
    """ln of each period's expected count, up to a level, for each parameter. A slice of age has many assets in it."""
    edges = series.edges / series.edges[FIRST_ORIGIN]
    # A period too slight to move the clock in floating point still needs a length.
    upper = np.maximum(edges[1:], edges[:-1] * (1 + 1e-12))
    return curve.log_increase(parameters[:, None], edges[:-1], upper) + np.log(series.exposure / (upper - edges[:-1]))


def _evaluate(series: Series, curve: Curve, fitted: Floats, parameters: int) -> tuple[Floats, Floats, Floats]:
    """At each origin's own parameter: ln(next period / all earlier ones), the log-likelihood and the widening."""
    periods = np.arange(len(series.counts))
    results = []
    size = max(1, BLOCK // len(periods))
    for start in range(0, len(fitted), size):
        masses = _log_masses(series, curve, fitted[start : start + size])
        origins = FIRST_ORIGIN + start + np.arange(len(masses))
        known = periods < origins[:, None]
        past = np.where(known, masses, -np.inf)
        total = log_sum(past)[:, None]
        counts = known * series.counts
        expected = counts.sum(axis=1, keepdims=True) * np.exp(past - total)
        ahead = (masses - total)[np.arange(len(masses)), origins]
        results.append(
            [ahead, (counts * (masses - total)).sum(axis=1), widening(*scatter(counts, expected, parameters))]
        )
    ahead, loglik, spread = np.hstack(results)
    return ahead, loglik, spread


def _refit(series: Series, curve: Curve, grid: Floats, events: Floats) -> tuple[CountLaw, Floats]:
    past = slice(FIRST_ORIGIN - 1, -1)
    masses = _log_masses(series, curve, np.exp(grid))
    totals = np.logaddexp.accumulate(masses, axis=1)[:, past]
    logliks = np.cumsum(series.counts * masses, axis=1)[:, past] - events * totals
    best = logliks.argmax(axis=0)
    ahead, loglik, spread = _evaluate(series, curve, np.exp(_peak(grid, logliks, best)), parameters=2)

    # The error of ln(forecast) is how far it moves, per standard error, out to the limits of the parameter.
    roots = np.sqrt(2 * np.maximum(loglik - logliks, 0.0) / spread)
    inside = (roots <= REFERENCE_SCORE) | (np.arange(len(grid))[:, None] == best)
    near = inside.copy()
    near[1:] |= inside[:-1]
    near[:-1] |= inside[1:]
    moves = np.abs(masses[:, FIRST_ORIGIN:] - totals - ahead) / np.maximum(roots, REFERENCE_SCORE)
    variance = spread / np.maximum(events, 1) + np.where(near, moves, 0.0).max(axis=0) ** 2
    value = events * np.exp(np.minimum(ahead, np.log(MOST_EVENTS / np.maximum(events, 1))))
    return CountLaw(value, np.minimum(value * variance, MOST_EVENTS), spread), loglik


def _peak(grid: Floats, logliks: Floats, best: np.ndarray) -> Floats:
    middle = np.clip(best, 1, len(grid) - 2)
    below, at, above = (logliks[middle + side, np.arange(len(best))] for side in (-1, 0, 1))
    bend = 2 * at - below - above
    shift = np.divide(above - below, 2 * bend, out=np.zeros(len(best)), where=(bend > 0) & (best == middle))
    return np.asarray(grid[best] + shift * (grid[1] - grid[0]))
