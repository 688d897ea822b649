"""A plant as a proof sees it once a sine or cosine turns full circle within the region.

No polynomial follows it that far, so it is held by its sector and its bound. A search that knew the
true function would count on its troughs, and little of what it found could be proved.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import product

import numpy as np

from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.numbers import binary
from lyapsos.expressions.syntax import (
    Call,
    Expression,
    MultiCall,
    Node,
    Power,
    Product,
    Sum,
    nodes_in,
    parts_of,
)
from lyapsos.proof.loops import WrittenLoop
from lyapsos.simulation.flow import parameter_samples
from lyapsos.simulation.plant import Plant, TruePlant
from lyapsos.systems.floats import WrittenPlant, compiled, with_rows
from lyapsos.systems.system import System, loop_of, model_of

_WAVES = {"sin": np.sin, "cos": np.cos}
# Each doubles the number of plants.
_MOST_WAVES = 3


class SectorPlants:
    """It knows the waves of the dynamics whose arguments have only states and parameters."""

    def __init__(self, system: System, rests: Floats) -> None:
        self._model, self._loop, self._rests = model_of(system), loop_of(system), rests
        self._centre = np.array(self._loop.equilibrium, float)[:, None]
        model, is_written = self._model, isinstance(self._loop, WrittenLoop)
        others = {*model.inputs, *model.definitions, *model.uncertain}
        tables = [*model.dynamics.values(), *model.definitions.values()] * is_written
        calls = (n for e in tables for n in nodes_in(e.tree) if isinstance(n, Call))
        self._waves = {
            _key(call): call
            for call in calls
            if call.function in _WAVES and not any(n in others for n in _names(call))
        }

    def over(self, points: Floats) -> list[Plant]:
        """One for each corner of the sectors that these points need; none if they need none."""
        sectors = {}
        for key, call in self._waves.items():
            argument = compiled(self._model, [call.argument], self._model.states)
            at = argument(self._centre + np.hstack([0 * self._centre, points]))[0]
            if np.abs(at - at[0]).max() > 2 * math.pi:
                sectors[key] = _sides(call, float(at[0]))
        if not 0 < len(sectors) <= _MOST_WAVES:
            return []
        corners = (dict(zip(sectors, sides, strict=True)) for sides in product(*sectors.values()))
        return [plant for corner in corners for plant in self._with(corner)]

    def _with(self, corner: Mapping[str, Node]) -> Iterator[Plant]:
        def table(given: Mapping[str, Expression]) -> dict[str, Expression]:
            return {name: replace(e, tree=_swapped(e.tree, corner)) for name, e in given.items()}

        model, loop, centre = self._model, self._loop, self._centre
        model = replace(model, dynamics=table(model.dynamics), definitions=table(model.definitions))
        written = WrittenPlant(model, loop.parameters)
        for values in np.array(parameter_samples(loop), float):
            rest = with_rows(with_rows(centre, self._rests), values)
            zero = centre * bool(loop.dt) if loop.is_forced else written(rest)
            yield TruePlant(written, values, centre, zero)


def _sides(call: Call, centre: float) -> list[Node]:
    """The two lines through its value at rest between which it lies, each cut off at 1."""
    wave, t = _WAVES[call.function], np.linspace(-2 * math.pi, 2 * math.pi, 1_000)
    slopes, step = (wave(centre + t) - wave(centre)) / t, Sum([call.argument], [binary(centre)])
    lines = (
        Sum([binary(float(wave(centre))), Product([binary(float(k)), step], [], call.span)], [])
        for k in (slopes.max(), slopes.min())
    )
    return [MultiCall("sat", [line, binary(-1.0), binary(1.0)], call.span) for line in lines]


def _names(node: Node) -> list[str]:
    return [each for each in nodes_in(node) if isinstance(each, str)]


def _key(node: Node) -> str:
    """The same for a term wherever it is written."""
    if isinstance(node, Call):
        return f"{node.function}({_key(node.argument)})"
    if not isinstance(node, tuple):
        return str(node)
    kind = len(node[0]) if isinstance(node, Sum | Product) else getattr(node, "function", "")
    return f"{type(node).__name__}{kind}({', '.join(map(_key, parts_of(node)))})"


def _swapped(node: Node, corner: Mapping[str, Node]) -> Node:
    def each(parts: list[Node]) -> list[Node]:
        return [_swapped(part, corner) for part in parts]

    if isinstance(node, Call):
        return corner.get(_key(node)) or node._replace(argument=_swapped(node.argument, corner))
    if isinstance(node, Sum):
        return Sum(each(node.added), each(node.subtracted))
    if isinstance(node, Product):
        return Product(each(node.factors), each(node.divisors), node.span)
    if isinstance(node, Power):
        return node._replace(base=_swapped(node.base, corner))
    return node._replace(arguments=each(node.arguments)) if isinstance(node, MultiCall) else node
