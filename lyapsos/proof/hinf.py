"""Checker: what a controller with bounded sensitivities has to satisfy."""

from collections.abc import Iterator, Sequence

from flint import fmpq, fmpq_poly

from lyapsos.algebra.hurwitz import is_hurwitz
from lyapsos.algebra.polynomial import Polynomial, from_sparse, variables_of
from lyapsos.algebra.sets import BasicSet
from lyapsos.proof.claims import HinfClaim
from lyapsos.proof.coordinates import proof_variables
from lyapsos.proof.kernel.identity import Condition
from lyapsos.proof.witness import Proof, RejectedError

NAMES = proof_variables(3)
"""z1 is the frequency; a matrix M(z1) is the form in z2 and z3."""


def hinf_conditions(claim: HinfClaim, proof: Proof) -> dict[str, Condition]:
    """The closed loop's polynomial d passes Routh's test, and each bound has a `gain_form`."""
    plant, controller = (
        [fmpq_poly(list(p)) for p in part] for part in (claim.plant, claim.controller)
    )
    for denominator, *numerators in (plant, controller):
        if denominator.is_zero() or any(n.degree() > denominator.degree() for n in numerators):
            raise RejectedError("the plant or the controller is not proper")
    parts = [p * q for p, q in zip(plant, controller, strict=True)]
    d, central = sum(parts, fmpq_poly()), fmpq_poly(list(proof.central))
    if d.degree() != parts[0].degree() or not is_hurwitz(d):
        raise RejectedError("the closed loop is not stable, or not well posed")
    if central.is_zero():
        raise RejectedError("the central polynomial is zero")
    return {
        name: Condition(gain_form(parts[index], d, central, bound), BasicSet())
        for name, index, bound in bounded_parts(claim.bounds)
    }


def bounded_parts(bounds: Sequence[fmpq | None]) -> Iterator[tuple[str, int, fmpq]]:
    for index, bound in enumerate(bounds):
        if bound is not None:
            if bound <= 0:
                raise RejectedError("a bound is not positive")
            yield f"complementary {index}" if index else "sensitivity", index, bound


def gain_form(n: fmpq_poly, d: fmpq_poly, central: fmpq_poly, bound: fmpq) -> Polynomial:
    """Nonnegative only if |n/d| <= bound on the imaginary axis. It is linear in n and d.

    With c* the conjugate of `central` there, R = bound Re(d c*) and n c* = a + jb, the matrix
    [[R + a, b], [b, R - a]] is semidefinite just when |n c*| <= R. And R <= bound |d| |c|.
    """
    conjugate = central(fmpq_poly([0, -1]))
    R, (a, b) = _on_axis(d * conjugate)[0] * bound, _on_axis(n * conjugate)
    _, u, v = variables_of(NAMES).values()
    return (R + a) * u * u + b * u * v * 2 + (R - a) * v * v


def _on_axis(p: fmpq_poly) -> tuple[Polynomial, Polynomial]:
    """The real and the imaginary part of p(j z1)."""
    signed = [((0,) * k, c if k % 4 < 2 else -c) for k, c in enumerate(p.coeffs())]
    return from_sparse(NAMES, dict(signed[::2])), from_sparse(NAMES, dict(signed[1::2]))
