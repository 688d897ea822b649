"""The minimum of a quadratic, exactly and with no solver."""

import math
from fractions import Fraction

from flint import fmpq, fmpq_mat

from lyapsos.algebra.matrices import identity, jacobian, null_vectors, quadratic_part
from lyapsos.algebra.numbers import as_fraction, float_below, number_text
from lyapsos.algebra.polynomial import as_polynomial, value_at, variables_of
from lyapsos.algebra.sets import BasicSet
from lyapsos.errors import ExpressionError
from lyapsos.positivity.results import Minimum
from lyapsos.proof.bounds import bound_name
from lyapsos.proof.certificate import certified
from lyapsos.proof.claims import Bound, BoundsClaim
from lyapsos.proof.kernel.witness import Witness
from lyapsos.proof.result import timed
from lyapsos.proof.steps import Proof
from lyapsos.run import Run
from lyapsos.sos.cones import SOS
from lyapsos.status import Status


def minimize_quadratic(p: object) -> Minimum:
    """Minimise a polynomial of degree at most two.

    The minimisers are `.minimizers[0]` plus any combination of `.directions`, all exact. If there
    is no minimum the status is "refuted", and p falls without bound along `.directions[0]`.

    Examples
    --------
    >>> minimize_quadratic("3*x^2 - 2*x").minimizers
    ((Fraction(1, 3),),)
    """
    run, q = Run(), as_polynomial(p, "p")
    if q.degree > 2:
        raise ExpressionError(f"p: it has degree {q.degree}. Give a quadratic, or use minimize.")
    names, size = q.variables, len(q.variables)
    H, slope = quadratic_part(q), jacobian([q], range(size)).transpose()
    flat = null_vectors(H) if size else []
    tilts = [(fmpq_mat([v]) * slope)[0, 0] for v in flat]
    tilted = [[-tilt * x for x in v] for v, tilt in zip(flat, tilts, strict=True) if tilt]
    if falling := _negative_direction(H) or next(iter(tilted), None):
        message = "The quadratic is unbounded below."
        return timed(
            Minimum(
                status=Status.REFUTED,
                message=message,
                cone=SOS.name,
                variables=names,
                lower_bound=-math.inf,
                directions=(_exact(falling),),
            ),
            run,
        )
    kernel = fmpq_mat(flat) if flat else fmpq_mat(1, size)
    point = (H + kernel.transpose() * kernel).solve(slope / -2).entries() if size else []
    least = value_at(q, point)
    basis = [x - centre for x, centre in zip(variables_of(names).values(), point, strict=True)]
    witness = Witness((SOS.exact(H, basis) or []) if size else [])
    certificate = certified(
        BoundsClaim(names, [Bound(q, least, BasicSet())]), Proof(SOS.name, {bound_name(0): witness})
    )
    result = Minimum(
        status=Status.CERTIFIED if certificate else Status.NUMERICAL,
        message=f"It is exactly {number_text(least)}.",
        cone=SOS.name,
        certificate=certificate,
        variables=names,
        lower_bound=float_below(least) if certificate else None,
        upper_bound=-float_below(-least),
        minimizers=(_exact(point),),
        directions=tuple(map(_exact, flat)),
    )
    return timed(result, run)


def _exact(vector: list[fmpq]) -> tuple[Fraction, ...]:
    return tuple(map(as_fraction, vector))


def _negative_direction(H: fmpq_mat) -> list[fmpq] | None:
    """Completes squares one by one. Row k of `axes` is what remains of axis k."""
    size = H.nrows()
    axes = identity(size)
    for k in range(size):
        row, vectors = [H[k, j] for j in range(size)], axes.tolist()
        if row[k] < 0:
            return vectors[k]
        if row[k] > 0:
            column = fmpq_mat([row]).transpose() / row[k]
            H, axes = H - column * fmpq_mat([row]), axes - column * fmpq_mat([vectors[k]])
        elif (j := next((j for j in range(size) if row[j]), None)) is not None:
            step = -(H[j, j] + 1) / (2 * row[j])
            return [step * a + b for a, b in zip(vectors[k], vectors[j], strict=True)]
    return None
