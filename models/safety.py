"""The safety forecast: the incidents to expect in a planned exposure."""

import math

import numpy as np
from scipy import special, stats

from ..schemas.counting import MOST_EVENTS, CountLaw, Floats, normal_score, poisson_limits
from ..schemas.errors import ConfigError
from ..schemas.results.base import Estimate
from ..schemas.results.incidents import Incidents
from ..schemas.results.safety import CountProbabilities, ForecastPoint, PlainLaw, ReliabilityPoint, Safety
from ..schemas.results.trends import ModelName
from .safety_curves import count_law, estimable_models

STEPS = np.arange(1, 21) / 20
# Past five expected incidents R(t) is under 1%, and the rest of its curve shows nothing.
CURVE_EVENTS = 5.0
# The table of probabilities spans this much of the law, in at most so many rows.
TABLE_COVERAGE = 0.999
TABLE_ROWS = 60
# The current rate is the mean rate over this share of the exposure so far.
INSTANT = 1e-7


def forecast_safety(
    incidents: Incidents,
    exposure: float,
    *,
    model: ModelName | None = None,
    flight_length: float | None = None,
    confidence: float = 0.95,
) -> Safety:
    """Having reached T, expect B(T + exposure) − B(T) incidents.

    ``model`` is by default the one that past forecasts chose. ``exposure`` and ``flight_length`` are in the log's
    unit of exposure. The prediction interval allows for overdispersion and for the error in the parameters, but
    not for a change that the record gives no hint of.
    """
    for name, value in (("exposure", exposure), ("flight_length", flight_length)):
        if value is not None and not 0 < value < math.inf:
            raise ConfigError(f"{name} must be a number above 0, but is {value:g}.")
    if not 0 < confidence < 1:
        raise ConfigError(f"confidence must lie between 0 and 1, such as 0.95, but is {confidence:g}.")
    model = checked_model(incidents, model)
    models = estimable_models(incidents)
    if model not in models:
        return Safety(status="not_estimable", reason=getattr(incidents, model).reason, exposure=exposure)
    laws = {name: count_law(incidents, name, np.array([exposure])) for name in models}
    laws = {name: law for name, law in laws.items() if law.value + law.error < MOST_EVENTS}
    if model not in laws:
        reason = "The planned exposure lies too far beyond the record for this model."
        return Safety(status="not_estimable", reason=reason, exposure=exposure, model=model)

    law, mean = laws[model], float(laws[model].value[0])
    by_model = {name: _predictions(each, confidence)[0] for name, each in laws.items()}
    path = _predictions(count_law(incidents, model, exposure * STEPS), confidence)
    instant = INSTANT * sum(incidents.reached)
    rate = _means(count_law(incidents, model, np.array([instant])), confidence)[:, 0] / instant
    return Safety(
        status="ok" if incidents.modelled_events else "boundary",
        reason=None if incidents.modelled_events else "No incidents are on record, so only the upper limit tells much.",
        exposure=exposure,
        model=model,
        events=by_model[model],
        expected=_estimate(_means(law, confidence)[:, 0]),
        no_event_probability=np.exp(law.log_probability(0.0))[0],
        by_model=by_model,
        poisson=poisson_law(mean, confidence) if mean else None,
        fokker_planck=fokker_planck_law(mean, confidence) if mean else None,
        probabilities=_probabilities(law, mean) if mean else None,
        path=tuple(
            ForecastPoint(exposure=at, events=events) for at, events in zip(exposure * STEPS, path, strict=True)
        ),
        current_rate=_estimate(rate),
        reliability=_reliability(incidents, model, exposure * CURVE_EVENTS / max(mean, CURVE_EVENTS), confidence),
        flight_length=flight_length,
        flight_risk=_estimate(-np.expm1(-rate * flight_length)) if flight_length else None,
    )


def checked_model(incidents: Incidents, model: ModelName | None) -> ModelName:
    if model not in (None, "constant", "prevention", "power_law", "drifting"):
        raise ConfigError(f"model must be constant, prevention, power_law or drifting, but is {model!r}.")
    return model or incidents.choice.model


def poisson_law(mean: float, confidence: float) -> PlainLaw:
    """The exact law of the count, were its mean known."""
    low, high = stats.poisson.interval(confidence, mean)
    return PlainLaw(events=Estimate(value=mean, low=low, high=high), no_event_probability=math.exp(-mean))


def fokker_planck_law(mean: float, confidence: float) -> PlainLaw:
    """Zieja's diffusion approximation: normal, with mean and variance B. All below a half counts as no event."""
    half = normal_score(confidence) * math.sqrt(mean)
    return PlainLaw(
        events=Estimate(value=mean, low=max(mean - half, 0.0), high=mean + half),
        no_event_probability=special.ndtr((0.5 - mean) / math.sqrt(mean)),
    )


def _estimate(numbers: Floats) -> Estimate:
    value, low, high = numbers
    return Estimate(value=value, low=low, high=high)


def _predictions(law: CountLaw, confidence: float) -> list[Estimate]:
    return [_estimate(row) for row in np.column_stack([law.value, *law.interval(confidence)])]


def _means(law: CountLaw, confidence: float) -> Floats:
    """The fitted mean and its confidence limits. For a constant rate and Poisson counts they are Garwood's."""
    return np.array([law.value, *poisson_limits(law.value, confidence, np.maximum(law.error, 1e-300))])


def _reliability(
    incidents: Incidents, model: ModelName, reach: float, confidence: float
) -> tuple[ReliabilityPoint, ...]:
    means = _means(count_law(incidents, model, reach * STEPS), confidence).T
    return tuple(
        ReliabilityPoint(
            exposure=at, reliability=_estimate(np.exp(-mean[[0, 2, 1]])), unreliability=_estimate(-np.expm1(-mean))
        )
        for at, mean in zip(reach * STEPS, means, strict=True)
    )


def _probabilities(law: CountLaw, mean: float) -> CountProbabilities:
    low, high = (int(limit[0]) for limit in law.interval(TABLE_COVERAGE))
    events = np.arange(low, high + 1, (high - low) // TABLE_ROWS + 1, dtype=float)
    above, below = (special.ndtr((events + half - mean) / math.sqrt(mean)) for half in (0.5, -0.5))
    return CountProbabilities(
        events=events.tolist(),
        predictive=np.exp(law.log_probability(events)).tolist(),
        poisson=stats.poisson.pmf(events, mean).tolist(),
        fokker_planck=(above - np.where(events > 0, below, 0.0)).tolist(),
    )
