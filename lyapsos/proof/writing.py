"""A claim and its proof as JSON."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

from flint import fmpq, fmpz

from lyapsos.algebra.numbers import number_text
from lyapsos.proof.claims import (
    Claim,
    ClosedLoop,
    HinfClaim,
    LinearClaim,
    LyapunovClaim,
    RegionClaim,
    Table,
)
from lyapsos.proof.lyapunov import stability_of
from lyapsos.proof.statement import limit_texts, loop_text, set_texts
from lyapsos.proof.witness import FORMAT, Block, Proof, Squares, Witness

Json = dict[str, Any]


def claim_json(claim: Claim, file_format: int) -> Json:
    match claim:
        case RegionClaim():
            return {
                "kind": "region",
                **loop_json(claim.loop, file_format),
                "V": loop_text(claim.V, claim.loop),
                "level": _level_text(claim.level),
                "shape": None if claim.shape is None else loop_text(claim.shape, claim.loop),
                "beta": None if claim.shape is None else _level_text(claim.beta),
                "saturates": list(claim.saturates),
                "synthesized": claim.is_synthesized,
            }
        case LyapunovClaim():
            first, *others = claim.loops
            return {
                "kind": "lyapunov",
                **loop_json(first, file_format),
                "scope": claim.scope,
                "switches_with": [loop_json(loop, file_format) for loop in others],
                "V": loop_text(claim.V, first),
                "on": set_texts(claim.on, first),
                "rate": number_text(claim.rate),
                "stability": stability_of(claim),
            }
        case LinearClaim() | HinfClaim():
            kind = "linear" if isinstance(claim, LinearClaim) else "hinf"
            entries = {field.name: _numbers(getattr(claim, field.name)) for field in fields(claim)}
            return {"kind": kind, "scope": claim.scope, **entries}
    bounds = [
        {
            "polynomial": str(bound.polynomial),
            "at_least": number_text(bound.at_least),
            "on": bound.on.texts(),
        }
        for bound in claim.bounds
    ]
    return {"kind": "bounds", "variables": list(claim.variables), "bounds": bounds}


def _level_text(level: fmpq | None) -> str:
    return "inf" if level is None else number_text(level)


def _numbers(value: Any) -> Any:
    if isinstance(value, tuple | list):
        return [_numbers(entry) for entry in value]
    return None if value is None else number_text(value)


def loop_json(loop: ClosedLoop, file_format: int = FORMAT) -> Json:
    ranges = zip(loop.parameters, loop.family.box if loop.family else (), strict=True)

    def by_state(values: Sequence[fmpq]) -> Json:
        return {x: number_text(v) for x, v in zip(loop.states, values, strict=False) if v}

    return {
        "name": loop.name,
        "scope": loop.scope,
        "taylor_order": loop.taylor_order,
        "dt": number_text(loop.dt),
        "states": list(loop.states),
        "uncertain": {name: _numbers(ends) for name, ends in ranges},
        "input_limits": {u: limit_texts(ends) for u, ends in loop.limits.items()},
        **_equations_json(loop),
        **({"equilibrium_radius": by_state(loop.radius)} if file_format > 1 else {}),
        "removed_residual": by_state(loop.residual if loop.is_residual_removed else ()),
    }


def texts(table: Table) -> dict[str, str]:
    return {name: expression.text for name, expression in table.items()}


def _equations_json(loop: ClosedLoop) -> Json:
    if (written := loop.written) is not None:
        return {
            "form": "written",
            "definitions": texts(written.definitions),
            "equilibrium": texts(written.equilibrium),
            "feedback": texts(written.feedback),
            "mass": {x: texts(row) for x, row in written.mass.items()},
            "dynamics": texts(written.dynamics),
        }
    dynamics = [loop_text(f, loop) for f in loop.plant or (loop.family or loop).dynamics]
    if loop.denominator is not None:
        dynamics = [f"({f})/({loop_text(loop.denominator, loop)})" for f in dynamics]
    return {
        "form": "expanded",
        "equilibrium": dict(zip(loop.states, map(number_text, loop.equilibrium), strict=True)),
        "feedback": {u: loop_text(law, loop) for u, law in loop.feedback.items()},
        "dynamics": dict(zip(loop.states, dynamics, strict=True)),
    }


def proof_json(proof: Proof) -> Json:
    data: Json = {"cone": proof.cone}
    if proof.coordinates:
        data["coordinates"] = [str(form) for form in proof.coordinates]
        data["radius"] = number_text(proof.radius)
    if proof.shape_coordinates:
        data["shape_coordinates"] = [str(form) for form in proof.shape_coordinates]
    if proof.windows:
        data["windows"] = [list(window) for window in proof.windows]
    if proof.floor != 1:
        data["floor"] = number_text(proof.floor)
    if proof.power:
        data |= {"factor": list(proof.factor), "power": proof.power}
    if proof.products:
        data["products"] = [list(product) for product in proof.products]
    if proof.degree:
        data["degree"] = proof.degree
    if proof.working_degree:
        data["working_degree"] = proof.working_degree
    if not proof.clears:
        data["clears"] = False
    if proof.approximations:
        data["approximations"] = [
            {
                "function": each.function,
                "range": _numbers([each.low, each.high]),
                "order": each.order,
                "polynomial": _numbers(each.polynomial),
                "remainder": number_text(each.remainder),
            }
            for each in proof.approximations
        ]
    if proof.splits:
        data["splits"] = [list(split) for split in proof.splits]
    if proof.pieces:
        data["pieces"] = [
            {"level": _level_text(level), "proof": proof_json(own)} for level, own in proof.pieces
        ]
    if proof.central:
        data["central"] = _numbers(proof.central)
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
