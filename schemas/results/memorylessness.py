"""Whether a state forgets its past."""

from .base import Record


class Memorylessness(Record):
    pass
