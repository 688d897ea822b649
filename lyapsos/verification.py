"""Checking a certificate, alone or against a model. No solver is imported for it."""

import os
from contextlib import suppress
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
        a model that is not polynomial is expanded to the claim's order.

    Returns
    -------
    Verdict
        True or false, with `.reason`, and the `.scope` of a valid claim.

    Raises
    ------
    CertificateError
        If the file is not a certificate at all, or is of a newer format.
    """
    prefix = note = ""
    try:
        claim, proof = contents(certificate)
        if system is not None:
            model = _as_system(system)
            prefix = f"the certificate is not about the model {model.name}: "
            note = _require_about(claim, model)
    except RejectedError as rejection:
        return Verdict(False, f"{prefix}{str(rejection).rstrip('.')}.")
    verdict = check(claim, proof)
    return replace(verdict, reason=verdict.reason + note) if verdict else verdict


def _as_system(system: object) -> "System":
    from lyapsos.systems.library import load
    from lyapsos.systems.system import checked_system

    return load(system) if isinstance(system, str | os.PathLike) else checked_system(system)


def _require_about(claim: Claim, system: "System") -> str:
    """Returns a note for the verdict, if the match needs one."""
    if not isinstance(claim, RegionClaim):
        raise RejectedError("its claim has no dynamics")
    claimed = claim.loop
    if sorted(claimed.states) != sorted(system.states):
        raise RejectedError(f"its states are {', '.join(claimed.states):.200}")
    try:
        actual, note = _loop_to_compare(claimed, system)
    except ModelError as error:
        raise RejectedError(f"the model has no such closed loop. {error}") from None
    if actual.dt != claimed.dt:
        raise RejectedError("the time step differs")
    for state, f, centre in zip(claimed.states, claimed.dynamics, claimed.equilibrium, strict=True):
        index = actual.states.index(state)
        if centre != actual.equilibrium[index]:
            raise RejectedError(f"the equilibrium of {state} differs")
        if f != actual.dynamics[index]:
            raise RejectedError(f"the equation of {state} differs")
    if claimed.feedback and claimed.feedback != actual.feedback:
        raise RejectedError("the feedback differs")
    return note


def _loop_to_compare(claimed: ClosedLoop, system: "System") -> tuple[ClosedLoop, str]:
    from lyapsos.systems.loop import closed_loop

    model, laws, note = system._model, system._laws, ""
    recorded = {name: in_variables(law, system.states) for name, law in claimed.feedback.items()}
    is_near = bool(model.lqr) and recorded.keys() == laws.keys()
    if is_near and recorded != laws and all(_is_close(recorded[u], laws[u]) for u in laws):
        laws, note = recorded, " It holds for its own gains, which are within 1e-6 of the model's."
    if model.taylor_order is None and claimed.taylor_order is not None:
        # Only a model that cannot be proved as written is expanded for the certificate's sake.
        with suppress(ModelError):
            return closed_loop(model, laws), note
        model = replace(model, taylor_order=claimed.taylor_order)
    if model.taylor_order != claimed.taylor_order:
        raise RejectedError("the Taylor order differs")
    return closed_loop(model, laws), note


def _is_close(law: Polynomial, other: object) -> bool:
    assert isinstance(other, Polynomial)
    gains = sparse_terms(other)
    differences = sparse_terms(law - other)
    return all(abs(d) <= _SAME_GAIN * abs(gains.get(m, 0)) for m, d in differences.items())
