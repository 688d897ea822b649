"""What a controller with bounded sensitivities has to satisfy."""

from collections.abc import Iterator, Sequence

from flint import fmpq, fmpq_poly

from lyapsos.algebra.hurwitz import is_hurwitz
from lyapsos.algebra.sets import BasicSet
from lyapsos.proof.claims import HinfClaim
from lyapsos.proof.kernel.identity import Condition
from lyapsos.proof.kernel.witness import RejectedError
from lyapsos.proof.rules.central_polynomial import CentralPolynomial, gain_form
from lyapsos.proof.steps import Proof


def hinf_conditions(claim: HinfClaim, proof: Proof) -> dict[str, Condition]:
    """The closed loop's polynomial d passes Routh's test, and each bound has a `gain_form`."""
    plant, controller = (
        [fmpq_poly(list(p)) for p in part] for part in (claim.plant, claim.controller)
    )
    for denominator, *numerators in (plant, controller):
        if denominator.is_zero() or any(n.degree() > denominator.degree() for n in numerators):
            raise RejectedError("the plant or the controller is not proper")
    parts = [p * q for p, q in zip(plant, controller, strict=True)]
    proof.require_only(CentralPolynomial)
    step = proof.step(CentralPolynomial)
    d, central = sum(parts, fmpq_poly()), fmpq_poly(list(step.central if step else ()))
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
