"""Checking a certificate, alone or against a model. No solver is imported for it."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from lyapsos.algebra.allowance import TooMuchWorkError, allowance, on_the_clock
from lyapsos.errors import TooLargeError
from lyapsos.proof.certificate import (
    FORMAT,
    Certificate,
    claim_of,
    contents,
    loaded,
    proof_of,
    reading,
)
from lyapsos.proof.checker import Verdict, check
from lyapsos.proof.claims import Claim, LinearClaim, loops_of
from lyapsos.proof.kernel.witness import RejectedError
from lyapsos.proof.steps import Proof
from lyapsos.run import OutOfTimeError, Run

if TYPE_CHECKING:
    from lyapsos.proof.format_1.reader import Migrated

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
        a model that is not polynomial is expanded to the claim's order. The claim of an LMI is
        compared with its matrices, or with a model's linearisation.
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
            stored, length = opened(certificate)
            work = _FREE_TERMS + _TERMS_OF_A_CHARACTER * length
            with allowance(work if time_limit is None else math.inf, _TOO_MUCH_WORK):
                verdict = _verdict(stored, system)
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


class Stored(NamedTuple):
    """A certificate as yet unchecked. One of format 1 has the `old` file's further entries."""

    claim: Claim
    proof: Proof
    old: "Migrated | None" = None

    def about(self, system: object) -> tuple[Claim, list[str]]:
        """The claim that has to be checked, for this model or none, and a verdict's caveats."""
        if self.old is not None:
            self.old.require_only_noise_removed()
        if system is None:
            return (self.old.proved, self.old.caveats) if self.old else (self.claim, [])
        if isinstance(self.claim, LinearClaim):
            from lyapsos.systems.polytope import linear_caveats

            return self.claim, linear_caveats(self.claim, system)
        from lyapsos.systems.matching import matched

        return matched(self.claim, system, loops_of(self.old.proved) if self.old else None)


def opened(source: object) -> tuple[Stored, float]:
    """With about the characters of its file. One that was just made was checked once already."""
    if isinstance(source, Certificate):
        return Stored(claim_of(source), proof_of(source)), math.inf
    data, length = loaded(source)
    with reading(length):
        if data["format"] == FORMAT:
            return Stored(*contents(data)), length
        from lyapsos.proof.format_1.reader import migrated

        old = migrated(data)
        return Stored(old.claim, old.proof, old), length


def _verdict(stored: Stored, system: object) -> Verdict:
    claim, caveats = stored.about(system)
    if verdict := check(claim, stored.proof):
        return replace(verdict, reason=" ".join([verdict.reason, *caveats]), caveats=tuple(caveats))
    if system is not None and stored.old and any(map(any, stored.old.removed)):
        cause = "for the model's own equations, with no residual removed"
        return replace(verdict, reason=f"{cause}, {verdict.reason}")
    return verdict
