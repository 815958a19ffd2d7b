"""Incident rates and their trends."""

from .base import Record


class Incidents(Record):
    pass
