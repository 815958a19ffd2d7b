"""Simulate a fleet that follows a semi-Markov process."""

from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, datetime

import numpy as np
import numpy.typing as npt
import pandas as pd

from ..schemas.arrays import Places
from ..schemas.tables import MICROS_PER_HOUR, Spells, from_micros, to_micro
from ..schemas.window import HOUR, Window

Sampler = Callable[[np.random.Generator, int], npt.NDArray[np.float64]]

_START = datetime(2024, 1, 1, tzinfo=UTC)
# Enough steps to learn the pace, from which the number still needed is worked out.
_FIRST_STEPS = 64


def simulate_spells(
    moves: Mapping[str, Mapping[str, float]],
    durations: Mapping[str, Sampler],
    *,
    assets: int,
    hours: float,
    rng: np.random.Generator,
    tick: float = 1 / 3600,
    burn_in: float = 0.0,
    groups: Sequence[str] = (),
    start: datetime = _START,
) -> Spells:
    """Run ``assets`` independent assets for ``hours``.

    ``moves[i][j]`` is the chance that ``j`` follows ``i``, and ``durations[i](rng, n)`` draws ``n`` stays in hours.
    A state with no moves is absorbing and needs no sampler. Every asset enters the first state of ``moves``
    ``burn_in`` hours before the window. Times are rounded down to ``tick`` hours, as a log would have them.
    Assets are dealt to ``groups`` in turn.
    """
    names = list(moves)
    samplers = [durations[name] if moves[name] else None for name in names]
    states, ends = _paths(_transition_matrix(moves), samplers, assets, burn_in + hours + 2 * tick, rng)

    step, length = round(tick * MICROS_PER_HOUR), round(hours * MICROS_PER_HOUR)
    edges = np.column_stack([np.zeros(assets), ends]) - burn_in
    edges = np.floor(np.minimum(edges, hours + 2 * tick) / tick).astype(np.int64) * step
    asset, visit = np.nonzero(((edges[:, 1:] > 0) | (edges[:, :-1] >= 0)) & (edges[:, :-1] <= length))
    began, ended = edges[asset, visit], edges[asset, visit + 1]
    completed = ended <= length

    def named(codes: Places) -> pd.Categorical:
        return pd.Categorical.from_codes(codes, names)

    table = pd.DataFrame(
        {
            "asset": pd.Categorical.from_codes(asset, [f"A{number:04d}" for number in range(assets)]),
            "group": pd.Categorical.from_codes(asset % len(groups) if groups else np.full(len(asset), -1), groups),
            "state": named(states[asset, visit]),
            "start": from_micros(to_micro(start) + np.maximum(began, 0)),
            "end": from_micros(to_micro(start) + np.minimum(ended, length)),
            "entry": np.maximum(-began, 0) / MICROS_PER_HOUR,
            "completed": completed,
            "previous": named(np.where(visit > 0, states[asset, visit - 1], -1)),
            "next": named(np.where(completed, states[asset, visit + 1], -1)),
        }
    )
    return Spells(table, Window(start=start, end=start + hours * HOUR), tick)


def _transition_matrix(moves: Mapping[str, Mapping[str, float]]) -> npt.NDArray[np.float64]:
    matrix = np.array([[(moves[i] or {i: 1.0}).get(j, 0.0) for j in moves] for i in moves])
    return np.asarray(matrix / matrix.sum(axis=1, keepdims=True))


def _paths(
    matrix: npt.NDArray[np.float64],
    samplers: Sequence[Sampler | None],
    assets: int,
    hours: float,
    rng: np.random.Generator,
) -> tuple[Places, npt.NDArray[np.float64]]:
    """Each asset's visits, and the one after them, with the times at which they end: far enough to pass ``hours``."""
    # One uniform draw settles the next state whatever the current one, so a step is a single look-up.
    cumulative = np.cumsum(matrix, axis=1)
    cumulative /= cumulative[:, -1:]
    thresholds = np.unique(cumulative)
    following = np.array([np.searchsorted(row, thresholds) for row in cumulative]).T

    states, ends = [np.zeros(assets, dtype=np.intp)], [np.zeros((1, assets))]
    steps = _FIRST_STEPS
    while (reached := ends[-1][-1].min()) <= hours:
        if reached > 0:
            steps = max(_FIRST_STEPS, int(1.05 * len(states) * min(hours / reached - 1, 20)))
        for draw in np.searchsorted(thresholds, rng.random((steps, assets)), side="right"):
            states.append(following[draw, states[-1]])
        visited = np.array(states[-steps - 1 : -1])
        stays = np.full(visited.shape, np.inf)
        for state, sampler in enumerate(samplers):
            if sampler is not None:
                stays[visited == state] = sampler(rng, int((visited == state).sum()))
        ends.append(ends[-1][-1] + np.cumsum(stays, axis=0))
    return np.array(states).T, np.concatenate(ends[1:]).T
