"""A central polynomial makes a bound on a closed loop's gain linear in the controller (after
Henrion, Šebek and Kučera). Any that is not zero gives a sufficient condition.
"""

from dataclasses import dataclass

from flint import fmpq, fmpq_poly

from lyapsos.algebra.polynomial import Polynomial, from_sparse, variables_of
from lyapsos.proof.goals import proof_variables
from lyapsos.proof.steps import Step

NAMES = proof_variables(3)
"""z1 is the frequency; a matrix M(z1) is the form in z2 and z3."""


@dataclass(frozen=True)
class CentralPolynomial(Step):
    rule = "central_polynomial"
    central: tuple[fmpq, ...]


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
