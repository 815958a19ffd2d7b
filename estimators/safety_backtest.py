"""The choice of a model by its past forecasts, and the record of those forecasts."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..schemas.counting import CountLaw, Floats
from ..schemas.results.base import Estimate
from ..schemas.results.safety import ForecastScore, PastForecast, SafetyBacktest
from ..schemas.results.trends import CurveFit, ModelChoice, ModelName
from .one_step import FIRST_ORIGIN, TREND_EVENTS, OneStep, forecast_each_period
from .trend_history import Series

# Scoring starts with the fifth period, since a trend through fewer points forecasts wildly.
FIRST_SCORED = 4
# With fewer scores than this, one lucky period would decide.
LEAST_SCORES = 4
# A curve replaces the constant rate only if its AIC is lower by more than this, the usual mark of a real difference.
AIC_MARGIN = 2.0
WORDS: dict[ModelName, str] = {
    "constant": "a constant rate",
    "prevention": "the prevention model",
    "power_law": "the power law",
    "drifting": "a drifting rate",
}


def choose_model(series: Series, curves: Mapping[ModelName, CurveFit], candidates: Sequence[ModelName]) -> ModelChoice:
    """The candidate for the next forecast. ``curves`` are the fits to the whole history, the constant one too."""
    if len(candidates) < 2 or series.counts.sum() < TREND_EVENTS:
        return ModelChoice(summary="The forecast uses a constant rate, as the record is too thin for a trend.")
    scored = len(series.counts) - FIRST_SCORED
    if scored < LEAST_SCORES:
        flat = curves["constant"].loglik or 0.0
        gains = {
            name: (fit.loglik - flat) / fit.dispersion.widening
            for name, fit in curves.items()
            if name in candidates and fit.loglik is not None
        }
        model = _by_aic(gains)
        summary = f"The forecast uses {WORDS[model]}, chosen by AIC, as there are too few periods to compare forecasts."
        return ModelChoice(model=model, basis="aic", summary=summary)
    totals = {name: past[-1] for name, past in _past_scores(series, forecast_each_period(series), candidates).items()}
    model = _by_score(totals)
    return ModelChoice(
        model=model,
        basis="log_score",
        log_scores={name: total / scored for name, total in totals.items()},
        summary=f"The forecast uses {WORDS[model]}, which forecast the last {scored} periods best.",
    )


def backtest_series(
    series: Series, labels: Sequence[str], candidates: Sequence[ModelName], min_periods: int, confidence: float
) -> SafetyBacktest:
    """Forecast each period after the first ``min_periods`` from the earlier ones alone, the choice included."""
    if len(series.counts) <= min_periods:
        reason = f"A backtest needs more than {min_periods} periods with exposure; the log has {len(series.counts)}."
        return SafetyBacktest(status="not_estimable", reason=reason, summary=reason)
    steps = forecast_each_period(series)
    scores = _past_scores(series, steps, candidates)
    origins = np.arange(min_periods, len(series.counts))
    places = origins - FIRST_ORIGIN
    chosen = [
        _by_score({name: past[place] for name, past in scores.items()})
        if origin - FIRST_SCORED >= LEAST_SCORES
        else _by_aic({name: gain[place] for name, gain in steps.gains.items()})
        for origin, place in zip(origins, places, strict=True)
    ]
    names = list(steps.laws)
    fields = np.array([list(vars(law).values()) for law in steps.laws.values()])[:, :, places]
    picked = fields[[names.index(name) for name in chosen], :, np.arange(len(places))].T
    law = CountLaw(*np.concatenate([fields, picked[None]]).swapaxes(0, 1))

    observed = series.counts[origins]
    low, high = law.interval(confidence)
    held = (low <= observed) & (observed <= high)
    errors, logs = np.abs(law.value - observed).mean(axis=1), law.log_probability(observed).mean(axis=1)
    constant, prevention, power_law, drifting, overall = (
        ForecastScore(coverage=coverage, mean_absolute_error=error, log_score=log)
        for coverage, error, log in zip(held.mean(axis=1), errors, logs, strict=True)
    )
    return SafetyBacktest(
        forecasts=len(origins),
        constant=constant,
        prevention=prevention,
        power_law=power_law,
        drifting=drifting,
        chosen=overall,
        points=tuple(
            PastForecast(
                label=labels[origin],
                exposure=series.exposure[origin],
                observed=round(observed[i]),
                model=chosen[i],
                events=Estimate(value=law.value[-1, i], low=low[-1, i], high=high[-1, i]),
            )
            for i, origin in enumerate(origins)
        ),
        summary=f"The {100 * confidence:g}% interval held in {held[-1].sum()} of {len(origins)} past periods. "
        f"Forecasts were off by {errors[-1]:,.1f} incidents on average, against {errors[0]:,.1f} for a constant rate.",
    )


def _past_scores(series: Series, steps: OneStep, candidates: Sequence[ModelName]) -> dict[ModelName, Floats]:
    """Each model's summed log score as it stood at each origin, and after the last period."""
    counted = np.arange(FIRST_ORIGIN, len(series.counts)) >= FIRST_SCORED
    return {
        name: np.r_[0.0, np.cumsum(counted * steps.laws[name].log_probability(series.counts[FIRST_ORIGIN:]))]
        for name in candidates
    }


def _by_score(totals: Mapping[ModelName, float]) -> ModelName:
    """A tie goes to the first, which is the constant rate."""
    return max(totals, key=lambda name: totals[name])


def _by_aic(gains: Mapping[ModelName, float]) -> ModelName:
    """A curve has one parameter more, so its AIC is lower by 2 × gain − 2."""
    best = _by_score(gains)
    return best if 2 * gains[best] - 2 > AIC_MARGIN else "constant"
