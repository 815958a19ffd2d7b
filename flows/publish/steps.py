"""From results to a published run."""

import logging
import platform
import re
from importlib.metadata import version
from pathlib import Path

import pandas as pd

from ...schemas.parameters import FILE_NAME, InputFile, Parameters, Run, Units
from ...schemas.settings.config import Config
from ...schemas.status import RunStatus
from ..analysis import Analysis, Runner
from ..report.page import write_report
from ..report.tables import write_tables
from ..steps.units import exposure_unit
from ..text import write_csv
from .alerts import find_alerts
from .attempt import Attempt
from .history import History

log = logging.getLogger(__name__)

# Joins a list of numbers into one line. JSON has no raw line break inside a string, so no text is touched.
_BREAK_IN_NUMBERS = re.compile(r"\n +(?=[-\dn])|\n(?<=[\dl]\n) +(?=\])")
# The libraries that can change a number.
_LIBRARIES = ("lifelines", "numpy", "pandas", "pandera", "pyarrow", "python-calamine", "scipy", "statsmodels", "tzdata")


def publish(analysis: Analysis, config: Config, attempt: Attempt, run: Runner, *, fixed_end: bool) -> Parameters:
    """``fixed_end`` says that the caller set the window's end, which then stands for the present."""
    results = _assemble(analysis, config, attempt.status)
    history = run("read-history", History.open, attempt.store).including(results)
    previous = history.night_before(results) if attempt.past else attempt.latest
    fixed_end = fixed_end or config.window.end is not None
    parameters: Parameters = run("raise-alerts", _with_alerts, results, previous, fixed_end)

    folder = attempt.store.draft(parameters.run.id)
    run("write-parameters", _write_parameters, parameters, analysis.set_aside, folder)
    run("write-tables", write_tables, parameters, folder / "tables")
    run("write-report", write_report, parameters, history.up_to(parameters), folder / "report.html")
    run("publish", _commit, parameters, history, attempt)
    return parameters


def _assemble(analysis: Analysis, config: Config, status: RunStatus) -> Parameters:
    hashes = {file.path: file.sha256 for account in analysis.data.values() for file in account.files}
    source = analysis.fleet.incidents.exposure_source if analysis.fleet.incidents else None
    return Parameters(
        run=Run(
            id=status.run,
            created=status.started,
            as_of=analysis.window.end if analysis.window else None,
            window=analysis.window,
            version=version("fleetfit"),
            libraries={"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES},
            seed=config.seed,
            confidence=config.confidence,
            config=config,
            inputs=tuple(InputFile(path=path, sha256=digest) for path, digest in hashes.items()),
        ),
        units=Units(exposure=exposure_unit(config.exposure_unit, source)),
        data=analysis.data,
        alerts=(),
        fleet=analysis.fleet,
        groups=analysis.groups,
    )


def _with_alerts(parameters: Parameters, previous: Parameters | None, fixed_end: bool) -> Parameters:
    run = parameters.run.model_copy(update={"previous": previous.run.id if previous else None})
    return parameters.model_copy(update={"run": run, "alerts": find_alerts(parameters, previous, fixed_end=fixed_end)})


def _write_parameters(parameters: Parameters, set_aside: pd.DataFrame, folder: Path) -> None:
    text = _BREAK_IN_NUMBERS.sub("", parameters.model_dump_json(indent=1))
    (folder / FILE_NAME).write_text(text + "\n", encoding="utf-8")
    write_csv(folder / "set_aside.csv", list(set_aside.columns), set_aside.itertuples(index=False))


def _commit(parameters: Parameters, history: History, attempt: Attempt) -> None:
    store, run = attempt.store, parameters.run
    store.add(run.id)
    if not attempt.past:
        store.make_latest(run.id)
    attempt.published = parameters
    latest = attempt.latest.run.id if attempt.past and attempt.latest else run.id
    if attempt.past:
        log.warning("This is a past night, so latest stays at the newer run %s.", latest)
    try:
        history.save(run.id)
        store.prune(run.config.retention, run.created, spare={run.id, latest})
    except OSError as error:
        log.warning("The run is published, but its history and retention are left to the next one: %s", error)
