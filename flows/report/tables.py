"""tables/: the results as tidy CSV."""

from pathlib import Path

from ...schemas.parameters import Parameters
from ..text import write_csv


def write_tables(parameters: Parameters, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    write_csv(
        folder / "alerts.csv",
        ["kind", "subject", "status", "message"],
        ([a.kind, a.subject, a.status, a.message] for a in parameters.alerts),
    )
