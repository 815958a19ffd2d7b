"""report.html: one file, with no script and nothing to fetch."""

from pathlib import Path

import pandas as pd
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from ...schemas.parameters import Parameters
from ..text import printable
from .answers import answers, scope
from .backtests import past_forecasts
from .blocks import Section, beside
from .causes import causes
from .clock import Clock
from .durations import durations
from .forecast import forecast, losses
from .groups import groups
from .history import nights, since_last_night
from .incidents import incidents, rate_by_period
from .quality import alerts, data_quality
from .risk import crew_survival, preflight, risk_budget
from .states import availability_by_month, states
from .view import View


def write_report(parameters: Parameters, history: pd.DataFrame, path: Path) -> None:
    """``history`` has the columns run, as_of, group, parameter, value, low and high, and includes this run."""
    view = View(parameters)
    found = _sections(view, history)
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = environment.get_template("page.html").render(
        name=parameters.run.config.name,
        scope=scope(view),
        answers=answers(view, since_last_night(view, history)),
        glance=beside(availability_by_month(view), rate_by_period(view)),
        sections=found,
        anchors={section.anchor for section in found},
        provenance=_provenance(parameters),
    )
    path.write_text(printable(page), encoding="utf-8", errors="backslashreplace")


def _sections(view: View, history: pd.DataFrame) -> list[Section]:
    """Those that have something to say."""
    every = [
        Section("alerts", "Alerts", alerts(view)),
        Section("data", "Data quality", data_quality(view)),
        Section("states", "States", states(view)),
        Section("durations", "Durations", durations(view)),
        Section("forecast", "Readiness forecast", forecast(view)),
        Section("losses", "Where readiness is lost", losses(view)),
        Section("incidents", "Incidents", incidents(view)),
        Section("causes", "Causes and measures", causes(view)),
        Section("past-forecasts", "Past forecasts", past_forecasts(view)),
        Section("crew-survival", "Crew survival", crew_survival(view)),
        Section("risk-budget", "Risk budget", risk_budget(view)),
        Section("preflight", "Pre-flight", preflight(view)),
        Section("groups", "Groups" if view.parameters.groups else "Assets", groups(view)),
        Section("history", "History", nights(view, history)),
    ]
    return [section for section in every if section.blocks]


def _provenance(parameters: Parameters) -> str:
    run = parameters.run
    return (
        f"Run {run.id}, made on {Clock(run.config.timezone).minute(run.created)} ({run.config.timezone}) by fleetfit "
        f"{run.version} with seed {run.seed}. Every figure is in parameters.json and in the tables folder, unrounded."
    )
