"""The moves between states."""

from .base import Record


class Transitions(Record):
    pass
