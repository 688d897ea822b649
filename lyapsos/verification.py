"""Checking a certificate, alone or against a model. No solver is imported for it."""

from dataclasses import replace

from lyapsos.errors import TooLargeError
from lyapsos.proof.certificate import contents
from lyapsos.proof.checker import Verdict, check
from lyapsos.proof.witness import RejectedError


def verify(certificate: object, system: object = None) -> Verdict:
    """Check a certificate in exact arithmetic.

    Parameters
    ----------
    certificate : Certificate, path or dict
    system : System, path or built-in name, or a list of them, optional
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
    TooLargeError
        If it does not fit in memory.
    """
    try:
        return _verdict(certificate, system)
    except MemoryError:
        raise TooLargeError(
            "certificate: memory ran out while it was checked. Check it on a larger machine."
        ) from None


def _verdict(certificate: object, system: object) -> Verdict:
    note = ""
    try:
        claim, proof = contents(certificate)
        if system is not None:
            from lyapsos.systems.matching import require_about

            note = require_about(claim, system)
    except RejectedError as rejection:
        return Verdict(False, f"{str(rejection).rstrip('.')}.")
    verdict = check(claim, proof)
    return replace(verdict, reason=verdict.reason + note) if verdict else verdict
