"""The [readiness] section."""

from typing import Self

from pydantic import Field, model_validator

from .base import Positive, Section


class ScenarioSettings(Section):
    """What if: ``durations`` holds a factor for a state, and ``intensities`` one for a move, by from and to."""

    name: str = Field(min_length=1)
    durations: dict[str, Positive] = {}
    intensities: dict[str, dict[str, Positive]] = {}

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if not self.durations and not any(self.intensities.values()):
            raise ValueError(
                f"scenario {self.name!r} changes nothing; give it durations = {{ repair = 0.8 }} "
                "or intensities = { ready = { repair = 0.9 } }"
            )
        return self


class ReadinessSettings(Section):
    # No log supports a forecast of more than a century.
    horizon_days: float = Field(default=30, gt=0, le=36_500)
    required: int | None = Field(default=None, ge=0)
    scenarios: tuple[ScenarioSettings, ...] = ()

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        names = [scenario.name for scenario in self.scenarios]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"two scenarios are named {repeated[0]!r}; give each its own name")
        return self
