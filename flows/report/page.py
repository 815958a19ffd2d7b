"""report.html: one file, with no script and nothing to fetch."""

from html import escape
from pathlib import Path

import pandas as pd

from ...schemas.parameters import Parameters


def write_report(parameters: Parameters, history: pd.DataFrame, path: Path) -> None:
    path.write_text(
        f"<!doctype html><meta charset=utf-8><h1>{escape(parameters.run.config.name)}</h1>{parameters._repr_html_()}",
        encoding="utf-8",
    )
