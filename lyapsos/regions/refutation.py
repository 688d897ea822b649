"""Reasons, each checked exactly, why no region can be proved."""

from collections.abc import Iterable, Sequence

import numpy as np
from flint import fmpq

from lyapsos.algebra.matrices import quadratic_part, to_floats
from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.numbers import simplest_within
from lyapsos.algebra.polynomial import Polynomial, compose, sparse_terms, value_at, variables_of
from lyapsos.algebra.transforms import squared_length
from lyapsos.errors import RefutedError
from lyapsos.proof.motion import change_of
from lyapsos.proof.rules.shift import change_error, doubt_at
from lyapsos.proof.statement import state_text
from lyapsos.regions.frame import Frame
from lyapsos.run import Run
from lyapsos.simulation.rays import RaySearch

_RAYS_CHECKED = 8


class RisingError(RefutedError):
    """V fails to fall, however near the equilibrium."""


def require_positive(frame: Frame, run: Run) -> None:
    """Looks for a point other than the equilibrium where V <= 0."""
    search = RaySearch(squared_length(frame.V.variables), -frame.V, np.ones(frame.size), run)
    rays = np.hstack([_rising_directions(-frame.V), search.rising_rays()[:, :_RAYS_CHECKED]])
    point = _first(_rising_point(-frame.candidate, frame.deviation(z)) for z in rays.T)
    if point is None and frame.V.degree > 2 and (crossing := search.lowest()):
        point = nonnegative_near(-frame.candidate, frame.deviation(crossing.point))
    if point is not None:
        value = float(value_at(frame.candidate, point))
        raise RefutedError(
            f"V is not positive away from the equilibrium: V = {value:.3g} at "
            f"{state_text(frame.loop, point)}. Give a positive definite V, or none.",
            point,
        )


def require_initial_decrease(frame: Frame, search: RaySearch) -> None:
    """Looks for a ray on which V fails to fall, however near the equilibrium."""
    change = change_of(frame.loop, frame.candidate)
    rays = np.hstack([_rising_directions(frame.change), search.rising_rays()[:, :_RAYS_CHECKED]])
    point = _first(_rising_point(change, frame.deviation(z)) for z in rays.T)
    error = change_error(frame.loop, frame.candidate, frame.candidate.degree)
    if point is not None and value_at(change, point) >= doubt_at(error, point):
        name = "V(x+) - V(x)" if frame.loop.dt else "dV/dt"
        raise RisingError(
            f"V does not decrease: {name} = {float(value_at(change, point)):.3g} at "
            f"{state_text(frame.loop, point)}, and it is not negative anywhere between there "
            "and the equilibrium. No level works for this V; give another, or none.",
            point,
        )


def nonnegative_near(p: Polynomial, point: Sequence[fmpq]) -> list[fmpq] | None:
    """A point on nearly the same spot of the same ray where p >= 0 exactly."""
    for digits in (11, 8, 6):
        for sign in (1, -1):
            nudged = [value * (1 + fmpq(sign, 10**digits)) for value in point]
            if value_at(p, nudged) >= 0:
                return nudged
    # Where p only touches zero, nothing but the very point will do.
    simple = [simplest_within(value, max(map(abs, point)) / 10**6) for value in point]
    return simple if value_at(p, simple) >= 0 else None


def _first(points: Iterable[list[fmpq] | None]) -> list[fmpq] | None:
    return next((point for point in points if point is not None), None)


def _rising_directions(p: Polynomial) -> Floats:
    values, vectors = np.linalg.eigh(to_floats(quadratic_part(p)))
    return vectors[:, -1:] if values[-1] > 0 else vectors[:, :0]


def _rising_point(p: Polynomial, direction: Sequence[fmpq]) -> list[fmpq] | None:
    """A point of the ray such that p >= 0 all the way from the origin to it."""
    largest = max(map(abs, direction))
    simple = [simplest_within(value / largest, fmpq(1, 1000)) for value in direction]
    r = variables_of(("r",))["r"]
    for ray in (simple, direction):
        terms = sparse_terms(compose(p, [r * value for value in ray], ("r",)))
        by_degree = sorted((len(monomial), c) for monomial, c in terms.items())
        if not by_degree:
            return list(ray)
        (lowest, first), length = by_degree[0], fmpq(1)
        if first > 0:
            while sum(-c * length ** (k - lowest) for k, c in by_degree if c < 0) >= first:
                length /= 10
            return [value * length for value in ray]
    return None
