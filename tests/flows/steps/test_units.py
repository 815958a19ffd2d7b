"""What a whole run says about the exposure and the rows behind its numbers."""

import pytest

from fleetfit.flows import run

STATES = "asset,state,start\n" + "".join(
    f"a,{state},2024-01-{day:02}T{hour}:00\n" for day in range(1, 11) for state, hour in (("fly", 10), ("park", 12))
)
INCIDENTS = "asset,time,severity\n" + "a,2024-01-02T11:00,minor\n" * 30
WINDOW = '[window]\nstart = 2024-01-01\nend = 2024-01-11\n[incidents]\npath = "i.csv"\n[job]\nsettle_seconds = 0\n'
OPERATING = '[states]\npath = "s.csv"\noperating = "fly"\n'


@pytest.fixture
def night(tmp_path):
    def publish(settings, incidents=INCIDENTS):
        for name, text in {"s.csv": STATES, "i.csv": incidents, "fleet.toml": settings + WINDOW}.items():
            (tmp_path / name).write_text(text)
        return run(tmp_path / "fleet.toml", direct=True)

    return publish


@pytest.mark.parametrize(
    ("named", "states", "unit", "exposure"),
    [
        ("flight hours", OPERATING, "flight hours", 20),
        ("miles", OPERATING, "operating hours", 20),
        ("flight hours", "", "calendar hours", 240),
    ],
)
def test_the_published_unit_is_that_of_the_exposure(night, named, states, unit, exposure):
    found = night(f'exposure_unit = "{named}"\n{states}[safety]\nexposure = 10\n')
    assert (found.units.exposure, found.fleet.incidents.exposure) == (unit, pytest.approx(exposure))
    assert ("no log gives the miles" in (found.fleet.safety.reason or "")) == (named == "miles")


def test_a_faulty_row_may_be_the_loss_that_a_bound_lacks(night):
    budget = OPERATING + '[risk_budget]\nmean_sorties_to_loss = { severity = "loss", others = "minor" }\nsteps = 2\n'
    assert "faulty" not in night(budget).fleet.risk_budget.reason
    assert (
        "1 faulty row in set_aside.csv"
        in night(budget, INCIDENTS + "a,2024-02-31T11:00,loss\n").fleet.risk_budget.reason
    )
