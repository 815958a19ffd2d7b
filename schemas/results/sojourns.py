"""How long each state lasts."""

from .base import Record


class Sojourn(Record):
    pass
