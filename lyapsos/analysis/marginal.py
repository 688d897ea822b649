"""A searched Lyapunov function, for an equilibrium whose linearisation decides nothing."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import product

from flint import fmpq

from lyapsos.algebra.monomials import monomials_between
from lyapsos.algebra.polynomial import (
    Polynomial,
    constant,
    from_sparse,
    squared_length,
    variables_of,
)
from lyapsos.algebra.relations import BasicSet
from lyapsos.proof.claims import ClosedLoop
from lyapsos.proof.conditions import change_of
from lyapsos.proof.identity import Condition, is_proved
from lyapsos.sos.affine import Affine, unknown_sum, value_of
from lyapsos.sos.bases import count_between, nonnegative_identity
from lyapsos.sos.cones import SOS
from lyapsos.sos.layout import Identity, InfeasibleError, Layout
from lyapsos.sos.rounding import Rounded
from lyapsos.sos.search import Search, SolverError
from lyapsos.sos.settings import Settings

_DEGREES = (2, 4)
_RADII = (fmpq(1), fmpq(1, 10), fmpq(1, 100))
_LARGEST_SIDE = 120


def searched_candidate(loop: ClosedLoop, settings: Settings) -> Polynomial | None:
    """A V that falls on some ball. It is only a candidate, so the widest cone looks for it."""
    for degree, radius in product(_DEGREES, _RADII):
        with suppress(InfeasibleError, SolverError):
            if V := _on_ball(loop, degree, radius, replace(settings, cone=SOS, refine=0)):
                return V
    return None


def _on_ball(loop: ClosedLoop, degree: int, radius: fmpq, settings: Settings) -> Polynomial | None:
    """V in the cone, and  -change - s (radius^2 - |x|^2)  in the cone, with V's size fixed."""
    names, everything = loop.states, range(len(loop.states))
    half = max((change_of(loop, x**degree).degree + 1) // 2 for x in variables_of(names).values())
    half = max(half, degree // 2 + 1)
    if count_between(len(names), 1, half) > _LARGEST_SIDE:
        return None
    monomials = monomials_between(everything, 2, degree)
    basis = [from_sparse(names, {monomial: fmpq(1)}) for monomial in monomials]
    V = unknown_sum(0, basis, names)
    fall = unknown_sum(0, [-change_of(loop, b) for b in basis], names)
    ball = radius**2 - squared_length(names)
    pure = [constant(names, int(len(set(m)) == 1 and len(m) % 2 == 0)) for m in monomials]
    squares = [monomials_between(everything, 1, most) for most in (degree // 2, half, half - 1)]
    identities = [
        nonnegative_identity(V, [], [(squares[0], None)], SOS),
        nonnegative_identity(fall, [ball], [(squares[1], None), (squares[2], 0)], SOS),
        Identity(unknown_sum(0, pure, names) - len(names)),
    ]
    search = Search(Layout(identities, len(basis)), settings)
    return search.prove(partial(_if_strict, V, fall, ball))


def _if_strict(V: Affine, fall: Affine, ball: Polynomial, rounded: Rounded) -> Polynomial | None:
    found = value_of(V, rounded.decisions)
    conditions = (
        Condition(found, BasicSet(), definite=True),
        Condition(value_of(fall, rounded.decisions), BasicSet((ball,)), definite=True),
    )
    pairs = zip(conditions, rounded.witnesses, strict=False)
    return found if all(is_proved(c, witness, SOS.name) for c, witness in pairs) else None
