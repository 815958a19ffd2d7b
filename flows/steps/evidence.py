"""What a step may look at."""

from collections.abc import Callable
from dataclasses import dataclass

from ...schemas.incident_summary import IncidentSummary
from ...schemas.results.result import Result
from ...schemas.settings.config import Config
from ...schemas.spell_summary import SpellSummary


@dataclass(frozen=True)
class Evidence:
    """The summaries of one group, or of the whole fleet when ``group`` is None.

    ``exposure_share`` is the group's part of the fleet's recent exposure, by which a planned exposure is divided.
    ``faulty_incidents`` counts the faulty rows of the whole incident log, any of which may belong to the group.
    """

    group: str | None
    assets: int
    spells: SpellSummary | None
    incidents: IncidentSummary | None
    exposure_share: float = 1.0
    faulty_incidents: int = 0


Step = Callable[[Evidence, Result, Config], Result]
