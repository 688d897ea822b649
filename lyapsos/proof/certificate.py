"""The certificate, and its file."""

import json
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from lyapsos.algebra.allowance import TooMuchWorkError, allowance
from lyapsos.errors import CertificateError, ExpressionError
from lyapsos.files import PathLike, write_text
from lyapsos.proof.checker import fault_in
from lyapsos.proof.claim_reading import read_claim, require_stated_stability
from lyapsos.proof.claims import Claim, RegionClaim
from lyapsos.proof.json_text import load_json, written_length
from lyapsos.proof.proof_reading import read_proof
from lyapsos.proof.statement import statement
from lyapsos.proof.witness import FORMAT, Proof, RejectedError
from lyapsos.proof.writing import claim_json, proof_json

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
        return claim_json(self._claim, self._proof.format)

    def to_dict(self) -> dict[str, Any]:
        """The contents of the file, as plain data."""
        proof = self._proof
        return {"format": proof.format, "claim": self.claim, "proof": proof_json(proof)}

    def save(self, path: PathLike) -> None:
        """Write the certificate as JSON. A file already there is replaced only on success."""
        # The claim is laid out for people; the proof is long and is kept compact.
        claim = json.dumps(self.claim, indent=2, ensure_ascii=False).replace("\n", "\n  ")
        proof = json.dumps(proof_json(self._proof), separators=(",", ":"))
        start = f'{{\n  "format": {self._proof.format},\n'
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


def contents(source: object) -> tuple[Claim, Proof]:
    """The claim and the proof in a Certificate, a file or plain data, as yet unchecked."""
    return sized_contents(source)[:2]


def sized_contents(source: object) -> tuple[Claim, Proof, float]:
    """With about the characters of its file. One that was just made was checked once already."""
    if isinstance(source, Certificate):
        return source._claim, source._proof, math.inf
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
    try:
        with allowance(_FREE_TERMS + _TERMS_OF_A_CHARACTER * length, _TOO_MANY_TERMS):
            claim = read_claim(source.get("claim"), number)
            proof = replace(read_proof(source.get("proof"), claim), format=number)
            require_stated_stability(source["claim"], claim, proof)
            return claim, proof, length
    except (ExpressionError, TooMuchWorkError) as error:
        raise RejectedError(str(error)) from None
