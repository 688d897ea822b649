"""Checking a certificate, alone or against a model. No solver is imported for it."""

import os
from dataclasses import replace
from typing import TYPE_CHECKING

from flint import fmpq

from lyapsos.algebra.polynomial import Polynomial, in_variables, sparse_terms
from lyapsos.errors import ModelError
from lyapsos.proof.certificate import contents
from lyapsos.proof.checker import Verdict, check
from lyapsos.proof.claims import Claim, ClosedLoop, RegionClaim
from lyapsos.proof.witness import RejectedError

if TYPE_CHECKING:
    from lyapsos.systems.system import System

# The last digits of a Riccati solution differ from one machine to the next.
_SAME_GAIN = fmpq(1, 10**6)


def verify(certificate: object, system: object = None) -> Verdict:
    """Check a certificate in exact arithmetic.

    Parameters
    ----------
    certificate : Certificate, path or dict
    system : System, path or built-in name, optional
        Also require that the claim is about this model. For a claim with ``scope="taylor"``,
        the model is expanded to the claim's order, and the verdict says so.

    Returns
    -------
    Verdict
        True or false, with `.reason`.

    Raises
    ------
    CertificateError
        If the file is not a certificate at all, or is of a newer format.
    """
    try:
        claim, proof = contents(certificate)
        if system is not None:
            _require_about(claim, _as_system(system))
    except RejectedError as rejection:
        return Verdict(False, f"{str(rejection).rstrip('.')}.")
    return check(claim, proof)


def _as_system(system: object) -> "System":
    from lyapsos.systems.library import load
    from lyapsos.systems.system import checked_system

    return load(system) if isinstance(system, str | os.PathLike) else checked_system(system)


def _require_about(claim: Claim, system: "System") -> None:
    other = f"the certificate is not about the model {system.name}"
    if not isinstance(claim, RegionClaim):
        raise RejectedError(f"{other}: its claim has no dynamics")
    claimed = claim.loop
    if sorted(claimed.states) != sorted(system.states):
        raise RejectedError(f"{other}: its states are {', '.join(claimed.states):.200}")
    try:
        actual = _loop_to_compare(claimed, system)
    except ModelError as error:
        raise RejectedError(f"{other}, which has no such closed loop. {error}") from None
    if actual.dt != claimed.dt:
        raise RejectedError(f"{other}: the time step differs")
    for state, f, centre in zip(claimed.states, claimed.dynamics, claimed.equilibrium, strict=True):
        index = actual.states.index(state)
        if centre != actual.equilibrium[index]:
            raise RejectedError(f"{other}: the equilibrium of {state} differs")
        if in_variables(f, actual.states) != actual.dynamics[index]:
            raise RejectedError(f"{other}: the equation of {state} differs")


def _loop_to_compare(claimed: ClosedLoop, system: "System") -> ClosedLoop:
    from lyapsos.systems.loop import closed_loop
    from lyapsos.systems.model_file import MAX_TAYLOR_ORDER

    order = system._model.taylor_order or claimed.taylor_order
    if order is not None and not 1 <= order <= MAX_TAYLOR_ORDER:
        raise RejectedError("claim.taylor_order is out of range")
    model = replace(system._model, taylor_order=order)
    actual = closed_loop(model, system._laws)
    is_same_law = (
        model.lqr
        and actual.feedback.keys() == claimed.feedback.keys()
        and all(
            _is_close(in_variables(law, actual.states), actual.feedback[name])
            for name, law in claimed.feedback.items()
        )
    )
    if is_same_law and actual.feedback != claimed.feedback:
        laws = {name: in_variables(law, actual.states) for name, law in claimed.feedback.items()}
        return closed_loop(model, laws)
    return actual


def _is_close(law: Polynomial, other: Polynomial) -> bool:
    gains = sparse_terms(other)
    differences = sparse_terms(law - other)
    return all(abs(d) <= _SAME_GAIN * abs(gains.get(m, 0)) for m, d in differences.items())
