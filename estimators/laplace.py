"""The Laplace test: do the incidents lie earlier or later than a constant rate would put them?"""

import numpy as np

from ..schemas.counting import Floats
from ..schemas.results.base import Significance
from ..schemas.results.trends import Direction, Dispersion, Trend
from .dispersion import two_sided
from .multiple_tests import LEVEL
from .sentences import say_pvalue
from .trend_history import Series

# With fewer incidents the statistic is not near enough to normal.
LEAST_EVENTS = 4


def laplace_of_times(times: Floats, weights: Floats, ends: Floats) -> float:
    """Σ (t − T/2) / √(Σ T²/12), where T is the end of each incident's own clock.

    Each asset is compared with itself, so assets that merely differ in rate raise no trend.
    """
    variance = weights @ ends**2 / 12
    if weights.sum() < LEAST_EVENTS or not variance:
        return np.nan
    return float(weights @ (times - ends / 2) / np.sqrt(variance))


def laplace_of_counts(series: Series, counts: Floats) -> Floats:
    """The same for each row of counts, with incidents at the middle of their periods and the variance to match."""
    shares = series.exposure / series.exposure.sum()
    middles = (series.edges[:-1] + series.edges[1:]) / 2
    offsets = middles - shares @ middles
    events = counts.sum(axis=-1)
    variance = np.where((events >= LEAST_EVENTS) & (len(shares) > 1), events * (shares @ offsets**2), np.nan)
    return np.asarray(counts @ offsets / np.sqrt(variance))


def laplace_test(statistic: float, periods: int) -> Significance:
    if np.isnan(statistic):
        reason = "Too few incidents or periods to test for a trend."
        if not periods:
            reason = "The log has no dates, periods or ages, so it can show no trend."
        return Significance(status="not_estimable", reason=reason)
    return Significance(statistic=statistic, pvalue=float(two_sided(statistic)))


def direction(change: float, pvalue: float) -> Direction:
    if not pvalue < LEVEL:
        return "no_clear_change"
    return "worsening" if change > 0 else "improving"


def judge_trend(laplace: Significance, dispersion: Dispersion, *, by_age: bool, left_out: int) -> Trend:
    """``left_out`` incidents fell in periods with no exposure."""
    if laplace.statistic is None:
        return Trend(status="not_estimable", reason=laplace.reason, summary=laplace.reason or "")
    pvalue = float(two_sided(laplace.statistic, dispersion.value, dispersion.df))
    verdict = direction(laplace.statistic, pvalue)
    along = "with age" if by_age else "over the window"
    summary = {
        "improving": f"Safety is improving: the incident rate falls {along}",
        "worsening": f"Safety is getting worse: the incident rate rises {along}",
        "no_clear_change": f"The incident rate shows no clear trend {along}",
    }[verdict]
    note = f" Incidents in periods with no exposure are left out of trends: {left_out:,}." if left_out else ""
    return Trend(verdict=verdict, pvalue=pvalue, summary=f"{summary} ({say_pvalue(pvalue)}).{note}")
