"""The [alerts] and [retention] sections."""

from .base import Section


class AlertSettings(Section):
    pass


class RetentionSettings(Section):
    pass
