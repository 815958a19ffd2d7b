import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from fleetfit.estimators.dispersion import measure_dispersion
from fleetfit.estimators.rates import equal_rates_pvalue, fit_rate, rate_fields, rate_ratio
from fleetfit.schemas.errors import ConfigError


def test_the_exact_interval_on_us_airline_fatal_accidents():
    rate = fit_rate(94, 480_318_348).rate
    assert (rate.value, rate.low, rate.high) == pytest.approx((1.95703538e-7, 1.5814838e-7, 2.39491567e-7), rel=1e-7)


def test_no_events_give_an_upper_bound_and_no_exposure_nothing():
    fit = fit_rate([0, 0], [40, 60])
    assert (fit.status, fit.rate.value, fit.rate.low) == ("boundary", 0, 0)
    assert fit.rate.high == pytest.approx(-np.log(0.025) / 100)
    assert (fit_rate(3, 0).status, fit_rate(3, 0).rate.value) == ("not_estimable", None)


def test_tables_of_rates_agree_with_statsmodels():
    events = np.array([0.0, 1, 7, 7, 5000])
    for count, fields in zip(events, rate_fields(events, np.full(5, 3.0), 0.9), strict=True):
        assert dict(fields["rate"]) == pytest.approx(dict(fit_rate(count, 3, confidence=0.9).rate))


@pytest.mark.parametrize(
    ("events", "exposure"), [(-1, 1), (1.5, 1), (1, np.nan), ("many", 1), (1, np.timedelta64(1, "h"))]
)
def test_impossible_arguments_are_refused(events, exposure):
    with pytest.raises(ConfigError, match="must be"):
        fit_rate(events, exposure)


@pytest.mark.parametrize(("before", "after"), [(30, 8), (5, 0), (2, 9)])
def test_the_ratio_is_that_of_the_conditional_binomial(before, after):
    share = stats.binomtest(after, before + after).proportion_ci()
    ratio = rate_ratio(fit_rate(before, 200), fit_rate(after, 100), 0.95)
    assert (ratio.low, ratio.high) == pytest.approx([2 * p / (1 - p) for p in share])
    tails = [stats.binomtest(after, before + after, 1 / 3, alternative=side).pvalue for side in ("less", "greater")]
    assert equal_rates_pvalue(before, after, 1 / 3) == pytest.approx(min(1, 2 * min(tails)))


def test_dispersion_is_the_quasi_poisson_scale():
    counts, exposure = np.array([12.0, 40, 9, 31, 22, 6]), np.array([1, 2, 1, 1.5, 2, 1])
    glm = sm.GLM(counts, np.ones(6), family=sm.families.Poisson(), exposure=exposure).fit(scale="X2")
    dispersion = measure_dispersion(counts, glm.fittedvalues, parameters=1)
    assert (dispersion.value, dispersion.df) == pytest.approx((glm.scale, 5))
    assert dispersion.widening == pytest.approx(glm.scale * (2.570582 / 1.959964) ** 2)


def test_one_incident_in_a_sliver_of_exposure_is_not_dispersion():
    counts, expected = np.array([10.0, 9, 11, 10, 1]), np.array([10.0, 10, 10, 10, 1e-4])
    assert measure_dispersion(counts, expected, parameters=1).widening == 1
