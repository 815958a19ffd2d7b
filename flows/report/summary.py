"""The run in a few lines, for a terminal and for Markdown."""

from ...schemas.parameters import Parameters
from ..text import printable


def summary_text(parameters: Parameters) -> str:
    return printable(parameters.run.config.name)


def summary_markdown(parameters: Parameters) -> str:
    return f"Run {parameters.run.id}"
