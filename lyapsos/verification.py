"""Checking a certificate, alone or against a model. No solver is imported for it."""

import math
from dataclasses import replace

from lyapsos.algebra.allowance import TooMuchWorkError, allowance, on_the_clock
from lyapsos.errors import ExpressionError, TooLargeError
from lyapsos.proof.certificate import sized_contents
from lyapsos.proof.checker import Verdict, check
from lyapsos.proof.claims import Claim, loops_of
from lyapsos.proof.format_1.caveats import unvouched
from lyapsos.proof.format_1.noise import require_only_noise_removed
from lyapsos.proof.witness import Proof, RejectedError
from lyapsos.run import OutOfTimeError, Run

# Checking may handle this many terms, and so many more for each character of the certificate.
_FREE_TERMS, _TERMS_OF_A_CHARACTER = 30_000_000, 50
_TOO_MUCH_WORK = (
    "checking it takes more work than the limit for its size, so nothing is known. "
    "To lift that limit, give time_limit=, or --time-limit."
)


def verify(
    certificate: object,
    system: object = None,
    *,
    strict: bool = False,
    time_limit: float | None = None,
) -> Verdict:
    """Check a certificate in exact arithmetic.

    Parameters
    ----------
    certificate : Certificate, path or dict
    system : System, path or built-in name, or a list of them, optional
        Also require that the claim is about this model. For a claim with ``scope="taylor"``,
        a model that is not polynomial is expanded to the claim's order.
    strict : bool
        Whether a caveat makes the certificate invalid.
    time_limit : float, optional
        Seconds, after which the verdict is "not valid". It takes the place of the limit on work.

    Returns
    -------
    Verdict
        True or false, with `.reason`, the `.scope` of a valid claim, and `.caveats`: each way in
        which the claim is not quite about the model.

    Raises
    ------
    CertificateError
        If the file is not a certificate at all, or is of a newer format.
    TooLargeError
        If it does not fit in memory.
    """
    run = Run(time_limit=time_limit)
    try:
        with on_the_clock(run):
            claim, proof, length = sized_contents(certificate)
            work = _FREE_TERMS + _TERMS_OF_A_CHARACTER * length
            with allowance(work if time_limit is None else math.inf, _TOO_MUCH_WORK):
                verdict = _verdict(claim, proof, system)
    except (RejectedError, TooMuchWorkError) as rejection:
        return Verdict(False, f"{str(rejection).rstrip('.')}.")
    except OutOfTimeError:
        return Verdict(
            False, "the time limit is too short, so nothing is known. Give it more time."
        )
    except MemoryError:
        raise TooLargeError(
            "certificate: memory ran out while it was checked. Check it on a larger machine."
        ) from None
    if strict and verdict.caveats:
        reason = " ".join(["it has a caveat, and the check is strict.", *verdict.caveats])
        return Verdict(False, reason, caveats=verdict.caveats)
    return verdict


def _verdict(claim: Claim, proof: Proof, system: object) -> Verdict:
    try:
        require_only_noise_removed(claim)
    except ExpressionError as error:
        raise RejectedError(f"the check cannot go on: {error}") from None
    if system is None:
        verdict, caveats = check(claim, proof), unvouched(claim)
    else:
        from lyapsos.systems.matching import matched

        restated, caveats = matched(claim, proof.format, system)
        verdict = check(restated, proof)
        if not verdict and any(loop.is_residual_removed for loop in loops_of(claim)):
            cause = "for the model's own equations, with no residual removed"
            return replace(verdict, reason=f"{cause}, {verdict.reason}")
    if not verdict:
        return verdict
    return replace(verdict, reason=" ".join([verdict.reason, *caveats]), caveats=tuple(caveats))
