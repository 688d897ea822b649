"""The `proof` of format 1."""

from lyapsos.proof.claims import (
    BoundsClaim,
    Claim,
    HinfClaim,
    LinearClaim,
    LyapunovClaim,
    RegionClaim,
)
from lyapsos.proof.coordinates import proof_variables
from lyapsos.proof.hinf import NAMES
from lyapsos.proof.json_values import Reader, each, keyed, number_in, reader, typed
from lyapsos.proof.witness import Block, Dominant, Proof, RejectedError, Squares, Witness


def read_proof(source: object, claim: Claim) -> Proof:
    keys, optional = ["cone", "conditions"], []
    match claim:
        case RegionClaim():
            keys, optional = [*keys, "coordinates", "radius"], ["windows"]
            polynomial = reader(proof_variables(len(claim.loop.states)))
        case LinearClaim():
            keys, polynomial = (
                [*keys, "coordinates", "radius"],
                reader(proof_variables(len(claim.P))),
            )
        case LyapunovClaim():
            optional, polynomial = ["floor"], reader(claim.loops[0].states)
        case HinfClaim():
            keys, polynomial = [*keys, "central"], reader(NAMES)
        case BoundsClaim():
            polynomial = reader(claim.variables)
    data = keyed(source, "proof", keys, optional)
    return Proof(
        cone=typed(data["cone"], str, "proof.cone"),
        witnesses={
            name: _witness(witness, f"proof.conditions[{name!r:.40}]", polynomial)
            for name, witness in typed(data["conditions"], dict, "proof.conditions").items()
        },
        coordinates=each(data.get("coordinates", []), "proof.coordinates", polynomial),
        radius=number_in(data.get("radius", "1"), "proof.radius"),
        windows=each(data.get("windows", []), "proof.windows", _integers),
        floor=number_in(data.get("floor", "1"), "proof.floor"),
        central=each(data.get("central", []), "proof.central", number_in),
    )


def _witness(source: object, place: str, polynomial: Reader) -> Witness:
    def blocks(items: object, here: str) -> list[Block]:
        return each(items, here, lambda item, at: _block(item, at, polynomial))

    data = keyed(source, place, ("blocks", "multipliers", "cofactors"))
    return Witness(
        blocks(data["blocks"], f"{place}.blocks"),
        each(data["multipliers"], f"{place}.multipliers", blocks),
        each(data["cofactors"], f"{place}.cofactors", polynomial),
    )


def _block(source: object, place: str, polynomial: Reader) -> Block:
    if "squares" in typed(source, dict, place):
        data = keyed(source, place, ("basis", "unit", "squares", "weights"), ["slack"])
    else:
        data = keyed(source, place, ("basis", "unit", "gram"), ["scaling", "slack"])
    basis = each(data["basis"], f"{place}.basis", polynomial)
    unit = number_in(data["unit"], f"{place}.unit")
    slack = number_in(data.get("slack", "0"), f"{place}.slack")
    if "squares" in data:
        rows = each(data["squares"], f"{place}.squares", _integers)
        return Squares(basis, unit, rows, _integers(data["weights"], f"{place}.weights"), slack)
    entries = each(data["gram"], f"{place}.gram", _integers)
    if any(len(entry) != 3 for entry in entries):
        raise RejectedError(f"{place}.gram has an entry that is not [row, column, value]")
    scaling = _integers(data["scaling"], f"{place}.scaling") if "scaling" in data else None
    return Dominant(basis, unit, [(i, j, value) for i, j, value in entries], scaling, slack)


def _integers(items: object, place: str) -> list[int]:
    return [v if type(v) is int else _long_integer(v, place) for v in typed(items, list, place)]


def _long_integer(text: object, place: str) -> int:
    value = number_in(text, place)
    if value.q != 1:
        raise RejectedError(f"{place} holds a number that is not whole")
    return int(value.p)
