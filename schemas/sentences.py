"""Numbers and names as they stand in a verdict's sentence."""

from collections.abc import Callable, Iterable, Sequence

NAMES_IN_A_SENTENCE = 5
STATES_IN_A_SENTENCE = 4


def say_number(value: float, digits: int) -> str:
    """Rounded to significant digits, with no exponent at everyday sizes."""
    return f"{float(f'{value:.{digits}g}'):,.12g}"


def say_pvalue(pvalue: float) -> str:
    return "p < 0.001" if pvalue < 0.001 else f"p = {pvalue:.2g}"


def say_names(names: Sequence[str]) -> str:
    more = len(names) - NAMES_IN_A_SENTENCE
    return ", ".join(names[:NAMES_IN_A_SENTENCE]) + (f" and {more:,} more" if more > 0 else "")


def say_states(names: Iterable[str], form: Callable[[str], str] = repr) -> str:
    """The first few, each in that ``form``, and how many more."""
    said = [form(name) for name in names]
    if len(said) > STATES_IN_A_SENTENCE:
        said[STATES_IN_A_SENTENCE - 1 :] = [f"{len(said) - STATES_IN_A_SENTENCE + 1} other states"]
    return " and ".join(filter(None, [", ".join(said[:-1]), *said[-1:]]))
