"""From a configuration to results: the list of steps, with nothing written."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd

from ..schemas.results.data import InputAccount
from ..schemas.results.result import Result
from ..schemas.settings.config import Config
from ..schemas.window import Window
from .cluster import Workers
from .ingest.ledger import FAULT_COLUMNS
from .ingest.logs import Logs, read_logs
from .ingest.summaries import Summaries, summarize_logs
from .steps import durations, readiness, risk, safety
from .steps.evidence import Evidence, Step

# Runs one named step: ``run(name, function, *arguments)``.
Runner = Callable[..., Any]

STEPS: dict[str, Step] = durations.STEPS | readiness.STEPS | safety.STEPS | risk.STEPS


@dataclass(frozen=True)
class Analysis:
    """``set_aside`` lists the faulty rows: input, file, line, reason, text."""

    window: Window | None
    data: dict[str, InputAccount]
    set_aside: pd.DataFrame
    fleet: Result
    groups: dict[str, Result]


def analyse(config: Config, folder: Path, as_of: datetime | float | None, workers: Workers, run: Runner) -> Analysis:
    logs: Logs = run("read-exports", read_logs, config, folder, as_of, workers)
    set_aside = run("validate-rows", _validate, logs)
    summaries: Summaries = run("build-summaries", summarize_logs, logs, workers)

    fleet, *groups = _evidence(summaries)
    held = [workers.submit(_same, group) for group in groups]
    results = [Result(assets=each.assets) for each in (fleet, *groups)]
    for name, step in STEPS.items():
        results = run(name, _take_step, step, fleet, held, results, config, workers)
    by_name = {str(group.group): result for group, result in zip(groups, results[1:], strict=True)}
    return Analysis(logs.window, summaries.data, set_aside, results[0], by_name)


def _validate(logs: Logs) -> pd.DataFrame:
    if refusal := logs.refusal():
        raise refusal
    faults = [table.assign(input=section) for section, ledger in logs.ledgers.items() for table in ledger.faults]
    columns = ["input", *FAULT_COLUMNS]
    return pd.concat(faults, ignore_index=True)[columns] if faults else pd.DataFrame(columns=columns)


def _evidence(summaries: Summaries) -> list[Evidence]:
    """The fleet's, and then that of each group that has any."""
    spells = summaries.spells.by_group() if summaries.spells else {}
    incidents = summaries.incidents.by_group() if summaries.incidents else {}
    shares = summaries.incidents.exposure_shares() if summaries.incidents else {}
    faulty = summaries.data["incidents"].faulty if summaries.incidents else 0
    return [
        Evidence(None, summaries.members[None], summaries.spells, summaries.incidents, faulty_incidents=faulty),
        *(
            Evidence(name, assets, spells.get(name), incidents.get(name), shares.get(name, 0.0), faulty)
            for name, assets in summaries.members.items()
            if name is not None and (name in spells or name in incidents)
        ),
    ]


def _same(evidence: Evidence) -> Evidence:
    """Leaves a group's evidence with a worker, so that it is sent once and not for every step."""
    return evidence


def _take_step(
    step: Step, fleet: Evidence, groups: list[Any], results: list[Result], config: Config, workers: Workers
) -> list[Result]:
    """The workers take the groups while this process takes the fleet."""
    pending = [workers.submit(step, group, result, config) for group, result in zip(groups, results[1:], strict=True)]
    return [step(fleet, results[0], config), *workers.gather(pending)]
