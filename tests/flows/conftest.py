import os
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import pytest

from fleetfit.schemas.parameters import Parameters, Run, Units
from fleetfit.schemas.results.result import Result
from fleetfit.schemas.settings.config import Config
from fleetfit.schemas.window import Window

SMALL_FLEET = """
[incidents]
path = "incidents.csv"

[job]
settle_seconds = 0
"""


@pytest.fixture
def small_fleet(tmp_path):
    """The path of a fleet.toml for three assets, one of which has an incident every fifth day of early 2024."""
    days = [datetime(2024, 1, 1, 9) + timedelta(days=5 * step) for step in range(30)]
    rows = "".join(f"A{step % 3},{day.isoformat()}\n" for step, day in enumerate(days))
    (tmp_path / "incidents.csv").write_text("asset,time\n" + rows)
    (tmp_path / "fleet.toml").write_text(SMALL_FLEET)
    return tmp_path / "fleet.toml"


@pytest.fixture
def start_fleetfit():
    """Start the command as a real process, after the Python statements ``before``."""
    started = []

    def start(*arguments, before="", env=None, **options):
        code = f"{before}\nfrom fleetfit.flows.cli import main\nmain()"
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
        command = [sys.executable, "-c", code, *map(str, arguments)]
        started.append(subprocess.Popen(command, env=os.environ | (env or {}), **options))
        return started[-1]

    yield start
    for process in started:
        with process:
            process.kill()


@pytest.fixture
def made_up_run():
    """Build parameters by hand, for a run made ``night`` days into 2026 on logs that end then."""

    def make(fleet=None, *, groups=None, data=None, night=0, time_unit=None, **settings):
        now = datetime(2026, 1, 1, tzinfo=UTC) + timedelta(days=night)
        run = Run(
            id=f"{now:%Y%m%dT%H%M%S}.000Z-0000",
            created=now,
            as_of=now,
            window=Window(start=datetime(2025, 1, 1, tzinfo=UTC), end=now, time_unit=time_unit),
            version="0",
            libraries={},
            seed=0,
            confidence=0.95,
            config=Config(**settings),
            inputs=(),
        )
        units = Units(exposure="hours")
        return Parameters(
            run=run, units=units, data=data or {}, alerts=(), fleet=fleet or Result(), groups=groups or {}
        )

    return make
