"""The [readiness] section."""

from pydantic import Field

from .base import Positive, Section


class ReadinessSettings(Section):
    horizon_days: Positive = 30
    required: int | None = Field(default=None, ge=0)
