"""What estimators and models both need of a counting process: its curves, and the law of a future count."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
import numpy.typing as npt
from scipy import special, stats

Floats = npt.NDArray[np.float64]
Numbers = Floats | float

# Dispersion and parameter error are turned into variances at the 95% limits, whatever level a run reports, so that
# the level changes no choice of model and a published fit serves for any level.
REFERENCE_SCORE = float(special.ndtri(0.975))
# So small a β leaves every digit of the constant rate as it is, and spares the formulas a special case at zero.
LEAST_BETA = 1e-100
# A forecast beyond this has left the data far behind, and the quantiles of its law can no longer be computed.
MOST_EVENTS = 1e12


def normal_score(confidence: float) -> float:
    """The z of a two-sided interval."""
    return float(special.ndtri((1 + confidence) / 2))


class Curve(Protocol):
    """The shape G of an expected count B(t) = level × G(t), with one parameter. Arguments broadcast.

    ``parameter`` and ``position`` convert to and from a scale on which the likelihood is smooth, for a clock that
    is divided by its last reading.
    """

    def log_rate(self, parameter: Numbers, time: Numbers) -> Floats: ...
    def log_increase(self, parameter: Numbers, lower: Numbers, upper: Numbers) -> Floats: ...
    def parameter(self, position: Numbers) -> Floats: ...
    def position(self, parameter: Numbers) -> Floats: ...


class Prevention:
    """G(t) = ln(1 + βt) / β, the Musa–Okumoto process. At β = 0 the rate is constant."""

    def log_rate(self, parameter: Numbers, time: Numbers) -> Floats:
        return np.asarray(-np.log1p(parameter * time))

    def log_increase(self, parameter: Numbers, lower: Numbers, upper: Numbers) -> Floats:
        beta = np.maximum(parameter, LEAST_BETA)
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(np.log1p(beta * (upper - lower) / (1 + beta * lower)) / beta))

    def parameter(self, position: Numbers) -> Floats:
        return np.asarray(np.expm1(position))

    def position(self, parameter: Numbers) -> Floats:
        return np.asarray(np.log1p(parameter))


class PowerLaw:
    """G(t) = t^shape, the Crow–AMSAA process."""

    def log_rate(self, parameter: Numbers, time: Numbers) -> Floats:
        return np.asarray(np.log(parameter) + (parameter - 1) * np.log(time))

    def log_increase(self, parameter: Numbers, lower: Numbers, upper: Numbers) -> Floats:
        with np.errstate(divide="ignore"):
            return np.asarray(parameter * np.log(upper) + np.log(-np.expm1(parameter * np.log(lower / upper))))

    def parameter(self, position: Numbers) -> Floats:
        return np.asarray(np.exp(position))

    def position(self, parameter: Numbers) -> Floats:
        return np.asarray(np.log(parameter))


PREVENTION = Prevention()
POWER_LAW = PowerLaw()


def log_sum(logs: Floats) -> Floats:
    """ln Σ exp over the last axis. It is called in the inner loops, where SciPy's checks would cost the most."""
    top = logs.max(axis=-1, keepdims=True)
    return np.asarray(np.log(np.exp(logs - top).sum(axis=-1)) + top[..., 0])


def poisson_limits(events: Numbers, confidence: float, widening: Numbers = 1.0) -> tuple[Floats, Floats]:
    """Garwood's limits on the mean of a count whose variance is ``widening`` times its mean."""
    shape, tail = np.asarray(events / widening, float), (1 - confidence) / 2
    low = np.where(shape > 0, special.gammaincinv(np.maximum(shape, 1e-300), tail), 0.0)
    return low * widening, special.gammainccinv(shape + 1, tail) * widening


@dataclass(frozen=True)
class CountLaw:
    """A future count: negative binomial with mean m = value + error / 2 and variance m × (widening + error).

    ``value`` is the fitted mean and ``error`` its variance divided by itself, so the fit is worth value / error
    observed events. The half event is Jeffreys' prior, which keeps a record without incidents from promising none.
    For a constant rate and Poisson counts this is the exact posterior predictive law.
    """

    value: Floats
    error: Floats
    widening: Floats

    def log_probability(self, events: Numbers) -> Floats:
        size, excess = self._parameters()
        ways = -np.log(events + size) - special.betaln(size, events + 1)
        return np.asarray(ways - size * np.log1p(excess) - events * np.log1p(1 / excess))

    def interval(self, confidence: float) -> tuple[Floats, Floats]:
        size, excess = self._parameters()
        low, high = (stats.nbinom.ppf((1 + side * confidence) / 2, size, 1 / (1 + excess)) for side in (-1, 1))
        return low, high

    def _parameters(self) -> tuple[Floats, Floats]:
        # The floor keeps the law a negative binomial where it is Poisson to all purposes.
        excess = np.maximum(self.widening - 1 + self.error, 1e-9)
        return np.maximum(self.value + self.error / 2, 1e-300) / excess, excess
