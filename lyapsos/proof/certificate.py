"""The certificate, and its file."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from lyapsos.algebra.allowance import TooMuchWorkError, allowance
from lyapsos.errors import CertificateError, ExpressionError
from lyapsos.files import PathLike, write_text
from lyapsos.proof.checker import fault_in
from lyapsos.proof.claims import Claim, RegionClaim
from lyapsos.proof.format_2.claim_writing import claim_json
from lyapsos.proof.format_2.json_text import load_json, written_length
from lyapsos.proof.kernel.witness import RejectedError
from lyapsos.proof.statement import statement
from lyapsos.proof.steps import Proof

FORMAT = 2
# Reading may expand this many terms, and so many more for each character of the certificate.
_FREE_TERMS, _TERMS_OF_A_CHARACTER = 1_000_000, 2
_TOO_MANY_TERMS = (
    "the certificate expands to more terms or digits than the limit for its size. "
    "Write its polynomials and numbers out."
)


@dataclass(frozen=True, repr=False)
class Certificate:
    """A claim with its proof. Results make these; `verify` checks them."""

    _claim: Claim
    _proof: Proof

    @property
    def claim(self) -> dict[str, Any]:
        """What is claimed, as text with exact numbers: the ``claim`` of the file."""
        return claim_json(self._claim)

    def to_dict(self) -> dict[str, Any]:
        """The contents of the file, as plain data."""
        from lyapsos.proof.format_2.proofs import proof_json

        return {"format": FORMAT, "claim": self.claim, "proof": proof_json(self._proof)}

    def save(self, path: PathLike) -> None:
        """Write the certificate as JSON. A file already there is replaced only on success."""
        from lyapsos.proof.format_2.proofs import proof_json

        # The claim is laid out for people; the proof is long and is kept compact.
        claim = json.dumps(self.claim, indent=2, ensure_ascii=False).replace("\n", "\n  ")
        proof = json.dumps(proof_json(self._proof), separators=(",", ":"))
        start = f'{{\n  "format": {FORMAT},\n'
        write_text(path, f'{start}  "claim": {claim},\n  "proof": {proof}\n}}\n')

    def __repr__(self) -> str:
        return f"<Certificate: {statement(self._claim)}>"


def certified(claim: Claim, proof: Proof) -> Certificate | None:
    """The only way in which a routine comes by a certificate."""
    return Certificate(claim, proof) if fault_in(claim, proof) is None else None


def claim_of(certificate: Certificate) -> Claim:
    return certificate._claim


def proof_of(certificate: Certificate) -> Proof:
    return certificate._proof


def region_claim(certificate: Certificate) -> RegionClaim:
    assert isinstance(certificate._claim, RegionClaim)
    return certificate._claim


def loaded(source: object) -> tuple[Mapping[str, Any], int]:
    """The data in a file, or those given, and about how many characters they take."""
    place = "certificate"
    if isinstance(source, str | os.PathLike):
        place, source = str(source), load_json(source)
    length = written_length(source, place)
    if not isinstance(source, Mapping) or type(source.get("format")) is not int:
        raise CertificateError(
            f"{place}: not a certificate, which is a JSON object with a whole-number 'format'. "
            "Give the file that --save wrote, or the .certificate of a certified result."
        )
    if not 1 <= (number := source["format"]) <= FORMAT:
        raise CertificateError(
            f"{place}: it is of format {number}, and this version of lyapsos reads "
            f"formats 1 to {FORMAT}. If the file is newer, upgrade lyapsos."
        )
    for key in source.keys() - {"format", "claim", "proof"}:
        raise RejectedError(f"the certificate has the unknown key {key!r:.40}")
    return source, length


@contextmanager
def reading(length: int) -> Iterator[None]:
    """Bounds how far a certificate of this length may expand."""
    try:
        with allowance(_FREE_TERMS + _TERMS_OF_A_CHARACTER * length, _TOO_MANY_TERMS):
            yield
    except (ExpressionError, TooMuchWorkError) as error:
        raise RejectedError(str(error)) from None


def contents(data: Mapping[str, Any]) -> tuple[Claim, Proof]:
    """The claim and the proof in data of today's format, as yet unchecked."""
    from lyapsos.proof.format_2.claim_reading import read_claim, require_stated_stability
    from lyapsos.proof.format_2.proofs import read_proof

    claim = read_claim(data.get("claim"))
    proof = read_proof(data.get("proof"), claim)
    require_stated_stability(data["claim"], claim, proof)
    return claim, proof
