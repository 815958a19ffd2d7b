"""Numbers and names as they stand in a verdict's sentence."""

from collections.abc import Sequence

NAMES_IN_A_SENTENCE = 5


def say_number(value: float, digits: int) -> str:
    """Rounded to significant digits, with no exponent at everyday sizes."""
    return f"{float(f'{value:.{digits}g}'):,.12g}"


def say_pvalue(pvalue: float) -> str:
    return "p < 0.001" if pvalue < 0.001 else f"p = {pvalue:.2g}"


def say_names(names: Sequence[str]) -> str:
    more = len(names) - NAMES_IN_A_SENTENCE
    return ", ".join(names[:NAMES_IN_A_SENTENCE]) + (f" and {more:,} more" if more > 0 else "")
