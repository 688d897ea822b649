"""A claim and its proof as the JSON of format 1."""

from typing import Any

from flint import fmpz

from lyapsos.algebra.numbers import number_text
from lyapsos.proof.claims import BoundsClaim, Claim
from lyapsos.proof.statement import loop_text
from lyapsos.proof.witness import Block, Proof, Squares, Witness

Json = dict[str, Any]


def claim_json(claim: Claim) -> Json:
    if isinstance(claim, BoundsClaim):
        bounds = [
            {
                "polynomial": str(bound.polynomial),
                "at_least": number_text(bound.at_least),
                "on": bound.on.texts(),
            }
            for bound in claim.bounds
        ]
        return {"kind": "bounds", "variables": list(claim.variables), "bounds": bounds}
    loop = claim.loop
    states = loop.states
    return {
        "kind": "region",
        "name": loop.name,
        "scope": loop.scope,
        "taylor_order": loop.taylor_order,
        "dt": number_text(loop.dt),
        "states": list(states),
        "equilibrium": {x: number_text(c) for x, c in zip(states, loop.equilibrium, strict=True)},
        "feedback": {u: loop_text(law, loop) for u, law in loop.feedback.items()},
        "dynamics": {x: loop_text(f, loop) for x, f in zip(states, loop.dynamics, strict=True)},
        "removed_residual": {
            x: number_text(r) for x, r in zip(states, loop.residual, strict=True) if r
        },
        "V": loop_text(claim.V, loop),
        "level": "inf" if claim.level is None else number_text(claim.level),
    }


def proof_json(proof: Proof) -> Json:
    data: Json = {"cone": proof.cone}
    if proof.coordinates:
        data["coordinates"] = [str(form) for form in proof.coordinates]
        data["radius"] = number_text(proof.radius)
    if proof.windows:
        data["windows"] = [list(window) for window in proof.windows]
    data["conditions"] = {name: _witness_json(w) for name, w in proof.witnesses.items()}
    return data


def _witness_json(witness: Witness) -> Json:
    return {
        "blocks": [_block_json(block) for block in witness.blocks],
        "multipliers": [[_block_json(block) for block in s] for s in witness.multipliers],
        "cofactors": [str(cofactor) for cofactor in witness.cofactors],
    }


def _block_json(block: Block) -> Json:
    data: Json = {"basis": [str(b) for b in block.basis], "unit": number_text(block.unit)}
    if isinstance(block, Squares):
        data["squares"] = [[_integer(c) for c in row] for row in block.rows]
        data["weights"] = [_integer(weight) for weight in block.weights]
    else:
        data["gram"] = [[i, j, _integer(value)] for i, j, value in block.entries]
        if block.scaling is not None:
            data["scaling"] = [_integer(d) for d in block.scaling]
    if block.slack:
        data["slack"] = number_text(block.slack)
    return data


def _integer(value: int) -> int | str:
    # Many JSON tools hold numbers as doubles, and would round a longer one.
    return value if abs(value) < 2**53 else str(fmpz(value))
