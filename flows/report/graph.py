"""The state graph: states on an ellipse, and an arrow for each move."""

import math
import textwrap
from dataclasses import dataclass
from typing import ClassVar

WIDTH, HEIGHT = 560, 360
# Past these the arrows hide each other, and the matrices serve better.
MOST_STATES = 10
MOST_LABELLED_MOVES = 14


@dataclass(frozen=True)
class Node:
    """Places are complex numbers: x + iy."""

    name: str
    colour: str
    centre: complex
    radius: float
    lines: list[str]
    label: complex
    anchor: str


@dataclass(frozen=True)
class Arrow:
    curve: str
    head: str
    width: float
    colour: str
    text: str
    label: complex


@dataclass(frozen=True)
class Graph:
    kind: ClassVar[str] = "graph"
    title: str
    nodes: list[Node]
    arrows: list[Arrow]
    caption: str

    @property
    def box(self) -> str:
        """The SVG view box, no taller than the drawing."""
        levels = [node.centre.imag + side * (node.radius + 16) for node in self.nodes for side in (-1, 1)]
        levels += [node.label.imag + rise for node in self.nodes for rise in (-16, 15 * len(node.lines) - 8)]
        levels += [arrow.label.imag + rise for arrow in self.arrows for rise in (-16, 10)]
        return f"0 {min(levels):.0f} {WIDTH} {max(levels) - min(levels):.0f}"


def lay_out(
    shares: dict[str, float], moves: dict[tuple[str, str], tuple[float, str]], colours: dict[str, str]
) -> tuple[list[Node], list[Arrow]]:
    """A state's area grows with its share of time. ``moves`` gives each arrow's weight, from 0 to 1, and label."""
    names = _tour(list(shares), {move: weight for move, (weight, _) in moves.items()})
    nodes = {name: _node(name, k / len(names), shares[name], colours[name]) for k, name in enumerate(names)}
    drawn = {(a, b): move for (a, b), move in moves.items() if a != b and a in nodes and b in nodes}
    labelled = sorted(drawn, key=lambda move: -drawn[move][0])[:MOST_LABELLED_MOVES]
    arrows = [
        _arrow(nodes[a], nodes[b], weight, text if (a, b) in labelled else "")
        for (a, b), (weight, text) in drawn.items()
    ]
    return list(nodes.values()), arrows


def _tour(states: list[str], weights: dict[tuple[str, str], float]) -> list[str]:
    """Each state is followed by the one most tied to it, which keeps the heavy arrows on the rim."""
    tour, rest = states[:1], states[1:]
    while rest:
        tour.append(max(rest, key=lambda to: weights.get((tour[-1], to), 0) + weights.get((to, tour[-1]), 0)))
        rest.remove(tour[-1])
    return tour


def _node(name: str, turn: float, share: float, colour: str) -> Node:
    outward = complex(-math.cos(math.tau * turn), -math.sin(math.tau * turn))
    centre = complex(WIDTH / 2 + 150 * outward.real, HEIGHT / 2 + 118 * outward.imag)
    radius = 8 + 18 * math.sqrt(share)
    lines = textwrap.wrap(name, 13, max_lines=2, placeholder="…") or [name]
    if lines == ["…"]:
        lines = [name[:12] + "…"]
    anchor = "middle" if abs(outward.real) < 0.4 else "start" if outward.real > 0 else "end"
    # The first line's baseline: the block is centred beside the node, or stands clear above or below it.
    rise = 5 - 7.5 * (len(lines) - 1) + 7.5 * len(lines) * outward.imag
    return Node(name, colour, centre, radius, lines, centre + outward * (radius + 6) + 1j * rise, anchor)


def _arrow(source: Node, target: Node, weight: float, text: str) -> Arrow:
    """Every arrow bows to its own left, so the two between a pair of states stay apart."""
    chord = target.centre - source.centre
    bend = source.centre + chord / 2 - 1j * chord / abs(chord) * (16 + abs(chord) / 14)
    leaving, arriving = (
        (end - start) / abs(end - start) for start, end in ((source.centre, bend), (bend, target.centre))
    )
    width = 1 + 3.5 * weight
    start, tip = source.centre + leaving * (source.radius + 3), target.centre - arriving * (target.radius + 3)
    neck, wing = tip - arriving * (7 + width), 1j * arriving * (3 + 0.7 * width)
    along = 0.4
    label = (1 - along) ** 2 * start + 2 * along * (1 - along) * bend + along**2 * neck
    curve, head = f"M{_xy(start)}Q{_xy(bend)} {_xy(neck)}", f"M{_xy(tip)}L{_xy(neck + wing)}L{_xy(neck - wing)}z"
    return Arrow(curve, head, width, source.colour, text, label + 4j)


def _xy(place: complex) -> str:
    return f"{place.real:.1f} {place.imag:.1f}"
