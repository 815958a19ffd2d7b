"""Use several cores for batches of array work, during which numpy lets go of the interpreter's lock."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Outcome = TypeVar("Outcome")

# Past this, threads mostly wait for that lock and for memory.
_MOST_THREADS = 4


def in_threads(tasks: Sequence[Callable[[], Outcome]]) -> list[Outcome]:
    """The tasks' outcomes, in order."""
    if len(tasks) == 1:
        return [tasks[0]()]
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as pool:
        return list(pool.map(lambda task: task(), tasks))
