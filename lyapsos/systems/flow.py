"""A closed loop in floats, with its inputs clipped. Points are columns of x - equilibrium."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, product

import numpy as np
from flint import fmpq
from scipy import sparse

from lyapsos.algebra.monomials import Floats, padded
from lyapsos.algebra.numbers import as_float
from lyapsos.algebra.polynomial import Polynomial, constant_term, sparse_terms
from lyapsos.algebra.syntax import Expression
from lyapsos.algebra.terms import Monomial
from lyapsos.proof.claims import ClosedLoop
from lyapsos.systems.floats import WrittenPlant, limit_columns
from lyapsos.systems.pinocchio_plant import robot_plant
from lyapsos.systems.system import System

_MOST_CORNERS = 16
_CHUNK = 4_000_000


class PolynomialMap:
    """Several polynomials in the same variables."""

    def __init__(self, polynomials: Sequence[Polynomial]) -> None:
        self._terms = [{m: as_float(c) for m, c in sparse_terms(p).items()} for p in polynomials]

    def __call__(self, points: Floats) -> Floats:
        return self._values(points)

    def jacobians(self, points: Floats) -> Floats:
        """Entry (i, j, k) is the slope of polynomial i in variable j at point k."""
        size = len(points)
        if "_slopes" not in vars(self):
            rows: list[dict[Monomial, float]] = [{} for _ in range(len(self._terms) * size)]
            for i, terms in enumerate(self._terms):
                for m, c in terms.items():
                    for j in set(m):
                        k = m.index(j)
                        rows[i * size + j][m[:k] + m[k + 1 :]] = c * m.count(j)
            self._slopes = _evaluator(rows)
        return self._slopes(points).reshape(len(self._terms), size, -1)

    @cached_property
    def _values(self) -> Callable[[Floats], Floats]:
        return _evaluator(self._terms)


def _evaluator(rows: Sequence[dict[Monomial, float]]) -> Callable[[Floats], Floats]:
    index = {m: k for k, m in enumerate(dict.fromkeys(m for row in rows for m in row))}
    weights = sparse.csr_array(
        (
            np.array([c for row in rows for c in row.values()], float),
            np.array([index[m] for row in rows for m in row], int),
            np.cumsum([0, *map(len, rows)]),
        ),
        shape=(len(rows), len(index)),
    )
    matrix = weights.toarray() if 20 * weights.nnz > len(rows) * len(index) else weights
    factors = padded(index.keys())

    def values(points: Floats) -> Floats:
        step = max(_CHUNK // max(len(index), 1), 1)
        if points.shape[1] > step:
            return np.hstack(
                [values(points[:, k : k + step]) for k in range(0, len(points.T), step)]
            )
        x = np.vstack([points, np.ones(points.shape[1])])  # The padding picks the ones.
        monomials = x[factors[:, 0]]
        for column in factors.T[1:]:
            monomials *= x[column]
        return matrix @ monomials

    return values


class Plant(ABC):
    """The rate, or the next value, of x - equilibrium. It is zero at rest."""

    @abstractmethod
    def __call__(self, x: Floats, u: Floats) -> Floats: ...

    def jacobians(self, x: Floats, u: Floats, steps: Floats) -> Floats:
        """The slopes in the states and then the inputs, by differences over these steps."""
        point, size = np.vstack([x, u]), len(x) + len(u)
        nudges = np.hstack([np.zeros((size, 1)), np.diag(steps)])
        points = (point[:, None, :] + nudges[:, :, None]).reshape(size, -1)
        values = self(points[: len(x)], points[len(x) :]).reshape(len(x), size + 1, -1)
        return (values[:, 1:] - values[:, :1]) / steps[:, None]


class PolynomialPlant(Plant):
    """`field` takes the states, the inputs less `rests` if it has any, and then the parameters."""

    def __init__(
        self, field: Sequence[Polynomial], rests: Floats, parameters: Sequence[fmpq]
    ) -> None:
        self._map = PolynomialMap([f - constant_term(f) for f in field])
        self._rests, self._parameters = rests, np.array(parameters, float).reshape(-1, 1)

    def _points(self, x: Floats, u: Floats) -> Floats:
        inputs = u - self._rests if len(self._rests) else u[:0]
        return np.vstack([x, inputs, np.repeat(self._parameters, x.shape[1], axis=1)])

    def __call__(self, x: Floats, u: Floats) -> Floats:
        return self._map(self._points(x, u))

    def jacobians(self, x: Floats, u: Floats, steps: Floats) -> Floats:
        return self._map.jacobians(self._points(x, u))[:, : len(x) + len(u)]


class TruePlant(Plant):
    def __init__(
        self, at: Callable[[Floats, Floats], Floats], centre: Floats, rests: Floats
    ) -> None:
        self._at, self._centre, self._at_rest = at, centre, at(centre, rests)

    def __call__(self, x: Floats, u: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return self._at(self._centre + x, u) - self._at_rest


@dataclass(frozen=True)
class Flow:
    """`parameters` are the values that it gives to the uncertain ones."""

    plant: Plant
    law: Callable[[Floats], Floats]
    low: Floats
    high: Floats
    is_discrete: bool
    parameters: tuple[fmpq, ...] = ()

    def inputs(self, x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.clip(self.law(x), self.low, self.high)

    def __call__(self, x: Floats) -> Floats:
        return self.plant(x, self.inputs(x))


def parameter_samples(loop: ClosedLoop) -> list[tuple[fmpq, ...]]:
    """The middle of the box of uncertain parameters, and then some or all of its corners."""
    if loop.family is None:
        return [()]
    box = loop.family.box
    corners = list(islice(product(*box), _MOST_CORNERS + 1))
    if len(corners) > _MOST_CORNERS:
        picks = np.random.default_rng(0).integers(2, size=(_MOST_CORNERS, len(box)))
        corners = [tuple(ends[k] for ends, k in zip(box, pick, strict=True)) for pick in picks]
    return [tuple(sum(ends) / 2 for ends in box), *corners]


def true_flow(system: System, parameters: Sequence[fmpq] | None = None) -> Flow:
    """The equations as written, whatever the Taylor order; by default with middle parameters."""
    model, loop = system._model, system._loop
    chosen = tuple(parameter_samples(loop)[0] if parameters is None else parameters)
    written = WrittenPlant(model, dict(zip(loop.parameters, map(float, chosen), strict=True)))
    centre, laws = (
        np.array(loop.equilibrium, float)[:, None],
        [system._laws[u] for u in model.inputs],
    )
    if trees := [law.tree for law in laws if isinstance(law, Expression)]:

        def law(x: Floats) -> Floats:
            return written.values(trees, centre + x)
    else:
        law = PolynomialMap([law for law in laws if isinstance(law, Polynomial)])  # type: ignore[assignment]
    at = (model.robot and robot_plant(model.robot)) or written.at
    plant = TruePlant(at, centre, law(0 * centre))
    return Flow(plant, law, *limit_columns(model), bool(loop.dt), chosen)


def claimed_flow(system: System, parameters: Sequence[fmpq] | None = None) -> Flow:
    """The equations that a claim about the system is about."""
    loop = system._loop
    if loop.written is not None:
        return true_flow(system, parameters)
    chosen = tuple(parameter_samples(loop)[0] if parameters is None else parameters)
    laws = list(loop.feedback.values()) if loop.limits else []
    rests = np.array([as_float(constant_term(law)) for law in laws]).reshape(-1, 1)
    plant = PolynomialPlant(loop.plant or (loop.family or loop).dynamics, rests, chosen)
    low, high = limit_columns(system._model) if laws else (rests - math.inf, rests + math.inf)
    return Flow(plant, PolynomialMap(laws), low, high, bool(loop.dt), chosen)
