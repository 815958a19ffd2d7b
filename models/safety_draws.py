"""Joint samples of the safety parameters, from the published result alone."""

import numpy as np

from ..schemas.counting import Floats
from ..schemas.results.incidents import Incidents
from ..schemas.results.result import Result
from ..schemas.results.trends import ModelName
from .safety_curves import FittedCurve, count_law, estimable_models

# Smooth functions of a curve's parameter are computed at these scores and interpolated, as the assets may be many.
SCORES = np.arange(-140, 141) / 40


def draw_safety(result: Result, size: int, rng: np.random.Generator) -> dict[str, Floats]:
    """Draw ``rate``, ``lambda`` and ``beta``, ``shape``, and the forecast's ``expected_events``, where each was fitted.

    The fitted total and a curve's parameter are independent, so each is drawn alone: the total from its gamma law,
    the parameter from its widened profile likelihood, which puts the right share of draws at β = 0. λ follows from
    the two, and so is correlated with β. All draws of one index belong together.
    """
    incidents = result.incidents
    if incidents is None or not (models := estimable_models(incidents)):
        return {}
    widening = incidents.dispersion.widening
    total = rng.gamma(incidents.modelled_events / widening + 0.5, widening, size)
    # A higher β and a lower shape both mean a steeper fall.
    fall = rng.standard_normal(size)
    scores: dict[ModelName, Floats] = {"prevention": fall, "power_law": -fall}

    draws = {"rate": total / sum(incidents.reached)}
    if "prevention" in models:
        fitted = FittedCurve.of(incidents, "prevention")
        log_totals = np.interp(fall, SCORES, fitted.log_total(fitted.parameter(SCORES)))
        draws |= {"lambda": total / np.exp(log_totals) / fitted.span, "beta": fitted.parameter(fall) / fitted.span}
    if "power_law" in models:
        draws["shape"] = FittedCurve.of(incidents, "power_law").parameter(-fall)
    safety = result.safety
    if safety and safety.model and safety.exposure and safety.status != "not_estimable":
        exposure = np.array([safety.exposure])
        if safety.model in scores:
            draws["expected_events"] = total * _growth(incidents, safety.model, scores[safety.model], exposure)
        elif safety.model == "constant":
            draws["expected_events"] = draws["rate"] * exposure
        else:
            law = count_law(incidents, safety.model, exposure)
            draws["expected_events"] = rng.gamma(law.value / law.error + 0.5, law.error, size)
    return draws


def _growth(incidents: Incidents, model: ModelName, scores: Floats, exposure: Floats) -> Floats:
    fitted = FittedCurve.of(incidents, model)
    return np.asarray(np.exp(np.interp(scores, SCORES, fitted.log_growth(fitted.parameter(SCORES), exposure)[:, 0])))
