"""The simulated air base: its true parameters.

Flight, servicing, ready and hangar have the transition probabilities and mean durations that Mitkow measured at a
Polish air base. The repair state, the two types and all incidents are invented.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from .spells import Sampler

ACTIVITIES = {
    "flight": ("training", "transport", "patrol", "air_test"),
    "servicing": ("check", "refuel", "ground_run"),
    "ready": ("standby", "on_call"),
    "hangar": ("parked",),
    "repair": ("repair_line", "repair_shop"),
}
READY = ("flight", "ready", "hangar")
EXPONENTIAL_MEANS = {"flight": 0.716, "servicing": 1.517, "ready": 4.218, "hangar": 17.72}
REPAIR_SIGMA = 1.0

# Incidents per flight hour on the first day: far more than a real base has, so that two years show every method.
FIRST_RATE = 0.1
# β times the fleet's expected flight hours: the rate ends at a third of where it began.
FALL = 2.0
SYSTEMS = {"engine": 0.2, "hydraulics": 0.3, "avionics": 0.22, "gear": 0.12, "fuel": 0.09, "controls": 0.07}
SEVERITIES = {"minor": 0.93, "major": 0.07}
CHRONIC_ASSET, CHRONIC_RATIO = 2, 2.5
MEASURE_SYSTEM, MEASURE_RATIO, MEASURE_SHARE_OF_WINDOW = "hydraulics", 0.25, 0.55


@dataclass(frozen=True)
class AircraftType:
    """``repair_chance`` is that of a servicing ending in a repair, which is lognormal with this median in hours."""

    name: str
    repair_chance: float
    repair_median: float

    def moves(self) -> dict[str, dict[str, float]]:
        sound = 1 - self.repair_chance
        return {
            "flight": {"servicing": 0.12, "ready": 0.88},
            "servicing": {
                "flight": 0.29 * sound,
                "ready": 0.21 * sound,
                "hangar": 0.5 * sound,
                "repair": self.repair_chance,
            },
            "ready": {"flight": 0.71, "servicing": 0.29},
            "hangar": {"servicing": 1.0},
            "repair": {"servicing": 1.0},
        }

    def samplers(self) -> dict[str, Sampler]:
        """Every draw is an inverted uniform, since NumPy may change its other generators between releases."""

        def exponential(mean: float) -> Sampler:
            return lambda rng, n: -mean * np.log1p(-rng.random(n))

        return {
            **{state: exponential(mean) for state, mean in EXPONENTIAL_MEANS.items()},
            "repair": lambda rng, n: self.repair_median * np.exp(REPAIR_SIGMA * ndtri(rng.random(n))),
        }

    def mean_hours(self) -> dict[str, float]:
        return {**EXPONENTIAL_MEANS, "repair": self.repair_median * math.exp(REPAIR_SIGMA**2 / 2)}

    def shares(self) -> dict[str, float]:
        """The long-run share of time in each state: π_i m_i / Σ π_j m_j, where π P = π."""
        moves, means = self.moves(), self.mean_hours()
        matrix = np.array([[moves[i].get(j, 0.0) for j in moves] for i in moves])
        visits = np.linalg.solve(np.eye(len(moves)) - matrix.T + 1, np.ones(len(moves)))
        hours = visits * [means[state] for state in moves]
        return dict(zip(moves, (hours / hours.sum()).tolist(), strict=True))


TYPES = (
    AircraftType("Mk 1", repair_chance=0.04, repair_median=26),
    AircraftType("Mk 2", repair_chance=0.03, repair_median=18),
)
