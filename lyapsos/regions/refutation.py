"""Reasons, each checked exactly, why no region can be proved."""

import math
from collections.abc import Sequence

import numpy as np
from flint import fmpq, fmpq_mat

from lyapsos.algebra.matrices import jacobian, linear_forms, null_vectors, quadratic_part, to_floats
from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.numbers import binary, simplest_within
from lyapsos.algebra.numeric import NumericPolynomial
from lyapsos.algebra.polynomial import (
    Polynomial,
    compose,
    constant,
    sparse_terms,
    total,
    value_at,
    values_by_degree,
    variables_of,
)
from lyapsos.algebra.sturm import negative_point, univariate
from lyapsos.algebra.transforms import squared_length
from lyapsos.conditions.frame import Frame, frame_for
from lyapsos.errors import RefutedError
from lyapsos.proof.claims import RegionClaim, polynomial_V
from lyapsos.proof.goals import Goal, in_z, proof_variables
from lyapsos.proof.loops import Loop, PolynomialLoop
from lyapsos.proof.rules.shift import doubt_at
from lyapsos.proof.statement import point_text, state_text
from lyapsos.proof.vector_field import field_of
from lyapsos.run import Run
from lyapsos.simulation.ceiling import Ceiling, change_at
from lyapsos.simulation.flow import parameter_samples
from lyapsos.simulation.rays import RaySearch
from lyapsos.sos.layout import InfeasibleError

_RAYS_CHECKED = 8


class NotPlainError(InfeasibleError):
    """V is not positive everywhere, or does not fall everywhere near. It may still serve."""


def require_positive(given: Polynomial, loop: Loop, sparse: bool, run: Run) -> None:
    """Looks for a point other than the equilibrium where V <= 0."""
    V, ones = in_z(given), np.ones(len(loop.states))
    frame = frame_for(Goal(V, None, V), sparse)
    search = RaySearch(squared_length(V.variables), -frame.V, ones, run)
    point = _initial_rise(-V, frame, -frame.V, search)
    crossing = point is None and V.degree > 2 and search.lowest()
    if crossing and nonnegative_near(-V, frame.deviation(crossing.point)):
        raise NotPlainError("V is not positive away from the equilibrium")
    if point is not None:
        raise RefutedError(
            f"V is not positive away from the equilibrium: V = {float(value_at(V, point)):.3g} at "
            f"{state_text(loop, point)}. Give a positive definite V, or none.",
            point,
        )


def initial_rise(frame: Frame, search: RaySearch) -> list[fmpq] | None:
    """A point of a ray on which V fails to fall, however near the equilibrium."""
    change = frame.goal.polynomial
    point = _initial_rise(change, frame, frame.rise, search)
    is_sure = point is not None and value_at(change, point) >= doubt_at(frame.goal.error, point)
    return point if is_sure else None


def rise_failure(claim: RegionClaim, goal: Goal, point: Sequence[fmpq], whose: str) -> Exception:
    """`goal` is the guide's, which is only near a clipped or written loop. So that is asked too."""
    loop, V = claim.loop, polynomial_V(claim)
    change, name = value_at(goal.polynomial, point), _change_name(loop)
    if claim.requirements.rate and not change:
        return InfeasibleError(
            "V has just the decay asked for, and a proof needs it a little lower"
        )
    if not isinstance(loop, PolynomialLoop) or loop.limits or claim.requirements.rate:
        return rise_near(claim, point, is_known=change > 0) or NotPlainError(
            "V is not shown to decrease near the equilibrium"
        )
    if change:
        return RefutedError(
            f"V does not decrease: {name} = {float(change):.3g} at "
            f"{state_text(loop, point)}, and it is not negative anywhere between there "
            f"and the equilibrium. No level works for this V; give another, or none.{whose}",
            point,
        )
    if (kept := _conserving(loop, V, point)) is not None:
        return never_falls(loop, kept)
    return NotPlainError(f"{name} = 0 at {state_text(loop, point)}")


def _change_name(loop: Loop) -> str:
    return "V(x+) - V(x)" if loop.dt else "dV/dt"


def rise_near(
    claim: RegionClaim, point: Sequence[fmpq], is_known: bool = False
) -> RefutedError | None:
    """Unless it `is_known` from the guide, it must be quadratic. Any other may end nearer still."""
    points = [[value / 100**k for value in point] for k in range(1, 5)]
    loop, has_rate = claim.loop, bool(claim.requirements.rate)
    for parameters in parameter_samples(loop):
        changes = [change_at(claim, nearer, parameters) for nearer in points]
        if all(c > 0 for c in changes) and (is_known or changes[-1] * 20_000 > changes[-2]):
            return RefutedError(
                f"V does not decrease{' as fast as decay asks' * has_rate} at "
                f"{state_text(loop, points[0])}, nor a million times nearer to the equilibrium. "
                f"Give {'a lower decay, ' * has_rate}another V, or none.",
                points[0],
            )
    return None


def ceiling_within(claim: RegionClaim, ceiling: Ceiling, level: fmpq | None) -> Ceiling | None:
    """One not above the level. A round level may be the ceiling itself, at a round point."""
    if level is None or binary(ceiling.level) <= level:
        return ceiling
    if ceiling.limit or not isinstance(claim.V, Polynomial) or claim.loop.invariants:
        return None
    point = [simplest_within(x, max(map(abs, ceiling.point)) / 10**6) for x in ceiling.point]
    for parameters in parameter_samples(claim.loop) if value_at(claim.V, point) <= level else ():
        if change_at(claim, point, parameters) >= 0:
            return Ceiling(float(value_at(claim.V, point)), point, parameters)
    return None


def require_band_possible(
    claim: RegionClaim, worst: Sequence[tuple[Floats, Sequence[fmpq]]], top: float
) -> None:
    """Looks for a ray along which, by Sturm's theorem, V falls nowhere below the level `top`.

    It crosses every level, so no band holds. The rays go through the `worst` points.
    """
    loop, V, r = claim.loop, claim.V, variables_of(("r",))["r"]
    if not (isinstance(loop, PolynomialLoop) and claim.is_plain) or loop.limits:
        return
    assert isinstance(V, Polynomial)
    change = field_of(loop).change(V, V.degree, claim.requirements.rate)
    for x, parameters in worst[: _RAYS_CHECKED * 8]:
        if not (np.isfinite(x).all() and x.any()):
            continue
        ray = [simplest_within(binary(c), fmpq(1, 100)) for c in (x / np.abs(x).max()).tolist()]
        line = [r * c for c in ray]
        height, far = univariate(compose(V, line, ("r",))), None
        if math.isfinite(top):
            reach = NumericPolynomial(V).reach(np.array(ray, float)[:, None], top * 1.001)[0]
            if not (math.isfinite(reach) and height(far := binary(reach)) >= binary(top)):
                continue
        values = [constant(("r",), value) for value in parameters]
        rise = univariate(compose(change, [*line, *values], ("r",)))
        if rise and negative_point(rise, (fmpq(0), far)) is None:
            given = point_text(dict(zip(loop.parameters, parameters, strict=True)))
            pace = " as fast as decay asks" * bool(claim.requirements.rate)
            raise RefutedError(
                f"With {given}, V does not decrease{pace} anywhere on the ray through "
                f"{state_text(loop, ray)}{' within the limits' * bool(far)}. So no level works "
                "for this V. Narrow the ranges, or give another V.",
                ray,
            )


def never_falls(loop: Loop, point: Sequence[fmpq]) -> RefutedError:
    return RefutedError(
        f"V does not decrease: {_change_name(loop)} = 0 all along the trajectory from "
        f"{state_text(loop, point)}, and along others as near as one likes. So the equilibrium "
        "does not attract. For stability alone, use check_lyapunov.",
        point,
    )


def _conserving(loop: PolynomialLoop, V: Polynomial, point: Sequence[fmpq]) -> list[fmpq] | None:
    """A point of a subspace that the flow keeps, and on which V is constant along it.

    Two are tried: the line through the point, and all that the linear part hides from the change.
    """
    if any(loop.radius):
        return None
    nominal = field_of(loop, loop.nominal)
    field, size, change = nominal.components, len(loop.states), nominal.change(V, V.degree)
    A, seen = jacobian(field, range(size)), [quadratic_part(change)]
    for _ in range(size - 1):
        seen.append(seen[-1] * A)
    hidden = null_vectors(fmpq_mat([row for matrix in seen for row in matrix.tolist()]))
    for basis in filter(None, ([list(point)], hidden)):
        own = proof_variables(len(basis))
        forms = linear_forms(fmpq_mat(basis).transpose(), own)
        moved = [compose(f, forms, own) for f in field]
        leaves = (
            total(own, [f * c for f, c in zip(moved, normal, strict=True)])
            for normal in null_vectors(fmpq_mat(basis))
        )
        if not compose(change, forms, own) and not any(leaves):
            return basis[0]
    return None


def nonnegative_near(p: Polynomial, point: Sequence[fmpq]) -> list[fmpq] | None:
    """A point on nearly the same spot of the same ray where p >= 0 exactly."""
    parts = values_by_degree(p, point)
    for digits in (11, 8, 6):
        for factor in (1 + fmpq(sign, 10**digits) for sign in (1, -1)):
            if sum(part * factor**degree for degree, part in enumerate(parts)) >= 0:
                return [value * factor for value in point]
    # Where p only touches zero, nothing but the very point will do.
    simple = [simplest_within(value, max(map(abs, point)) / 10**6) for value in point]
    return simple if value_at(p, simple) >= 0 else None


def _initial_rise(
    p: Polynomial, frame: Frame, in_frame: Polynomial, search: RaySearch
) -> list[fmpq] | None:
    values, vectors = np.linalg.eigh(to_floats(quadratic_part(in_frame)))
    rays = [*vectors.T[-1:][values[-1:] > 0], *search.rising_rays().T[:_RAYS_CHECKED]]
    return next(filter(None, (_rising_point(p, frame.deviation(z)) for z in rays)), None)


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
