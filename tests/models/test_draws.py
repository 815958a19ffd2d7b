import numpy as np
import pytest

from fleetfit.models import draw_parameters
from fleetfit.schemas import Result, load_parameters


def test_draws_follow_the_published_intervals_and_keep_lambda_with_beta(demo_run):
    fleet = load_parameters(demo_run).fleet
    draws = draw_parameters(fleet, 20_000, rng=1)
    availability = fleet.readiness.availability
    assert list(draws["readiness/availability"].quantile([0.025, 0.975])) == pytest.approx(
        [availability.low, availability.high], abs=0.1 * (availability.high - availability.low)
    )
    prevention = draws[["incidents/prevention/lambda", "incidents/prevention/beta"]]
    assert prevention.iloc[:, 1].median() == pytest.approx(fleet.incidents.prevention.beta.value, rel=0.03)
    assert np.log(prevention).corr().iloc[0, 1] > 0.8
    assert draws.equals(draw_parameters(fleet, 20_000, rng=1))


def test_a_result_without_parameters_has_no_columns():
    assert draw_parameters(Result(), 3).shape == (3, 0)
