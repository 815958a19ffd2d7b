"""Whether groups and assets behave as one fleet."""

from .base import Record


class Comparison(Record):
    pass
