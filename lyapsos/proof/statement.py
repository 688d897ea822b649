"""Claims in words."""

from collections.abc import Mapping, Sequence

from flint import fmpq

from lyapsos.algebra.numbers import number_text, significant
from lyapsos.algebra.polynomial import Polynomial, polynomial_text
from lyapsos.proof.claims import Bound, BoundsClaim, Claim, ClosedLoop


def shifted_text(p: Polynomial, centre: Sequence[fmpq]) -> str:
    """A polynomial in x - centre, as exact text in x."""
    shifted = [
        f"({x} {'-' if value > 0 else '+'} {number_text(abs(value))})" if value else x
        for x, value in zip(p.variables, centre, strict=True)
    ]
    return polynomial_text(p, shifted)


def loop_text(p: Polynomial, loop: ClosedLoop) -> str:
    return shifted_text(p, loop.equilibrium)


def shortened(text: str, width: int = 160) -> str:
    return text if len(text) <= width else f"{text[:width].rsplit(' ', 1)[0]} ..."


def point_text(values: Mapping[str, fmpq], digits: int = 6) -> str:
    return shortened(", ".join(f"{x} = {float(value):.{digits}g}" for x, value in values.items()))


def caveats(loop: ClosedLoop) -> list[str]:
    """How the equations of the claim differ from the ones the user wrote."""
    notes = []
    if loop.taylor_order is not None:
        notes.append(
            f"This is about the Taylor model of order {loop.taylor_order}, "
            "not the equations as written."
        )
    removed = [
        f"{number_text(significant(value, 2))} from {state}"
        for state, value in zip(loop.states, loop.residual, strict=True)
        if value
    ]
    if removed:
        notes.append(
            f"Rounding noise removed from the equations first: {shortened(', '.join(removed))}."
        )
    return notes


def statement(claim: Claim) -> str:
    if isinstance(claim, BoundsClaim):
        if len(claim.bounds) == 1:
            return _bound_statement(claim.bounds[0])
        return f"each of the {len(claim.bounds)} inequalities in the claim holds."
    if claim.level is None:
        region = "every state"
    else:
        V = shortened(loop_text(claim.V, claim.loop))
        region = f"every state with {V} <= {number_text(claim.level)}"
    return " ".join([f"{region} converges to the equilibrium.", *caveats(claim.loop)])


def _bound_statement(bound: Bound) -> str:
    where = shortened(" and ".join(bound.on.texts()))
    return (
        f"{shortened(str(bound.polynomial))} >= {number_text(bound.at_least)} "
        f"{f'where {where}' if where else 'everywhere'}."
    )
