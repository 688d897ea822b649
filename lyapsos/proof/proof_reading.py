"""The `proof` of a certificate's file."""

from dataclasses import replace

from flint import fmpq

from lyapsos.algebra.allowance import spend
from lyapsos.algebra.limits import MAX_DEGREE
from lyapsos.proof.claims import (
    BoundsClaim,
    Claim,
    HinfClaim,
    LinearClaim,
    LyapunovClaim,
    RegionClaim,
)
from lyapsos.proof.coordinates import proof_variables
from lyapsos.proof.division import MAX_ENCLOSURE_DEGREE
from lyapsos.proof.hinf import NAMES
from lyapsos.proof.json_values import (
    Reader,
    each,
    keyed,
    level_in,
    names_in,
    number_in,
    reader,
    rows_in,
    truth_in,
    typed,
)
from lyapsos.proof.kernel.cones import products_in
from lyapsos.proof.region import is_in_pieces
from lyapsos.proof.witness import (
    Approximation,
    Block,
    Dominant,
    Proof,
    RejectedError,
    Squares,
    Witness,
)

# A real proof may need many products of terms, but they merge, and take no room.
_PRODUCTS_OF_A_TERM = 64


def read_proof(source: object, claim: Claim) -> Proof:
    keys, optional = ["cone", "conditions"], []
    match claim:
        case RegionClaim():
            keys, optional = (
                [*keys, "coordinates", "radius"],
                [
                    "windows",
                    "shape_coordinates",
                    *["splits", "pieces"] * is_in_pieces(claim.loop),
                    *["degree", "working_degree", "clears", "approximations"]
                    * (claim.loop.written is not None),
                ],
            )
            polynomial = reader(proof_variables(len(claim.loop.states)))
        case LinearClaim():
            keys, polynomial = (
                [*keys, "coordinates", "radius"],
                reader(proof_variables(len(claim.P))),
            )
        case LyapunovClaim():
            optional, polynomial = ["floor", "degree", "splits"], reader(claim.loops[0].states)
        case HinfClaim():
            keys, polynomial = [*keys, "central"], reader(NAMES)
        case BoundsClaim():
            is_moved = "coordinates" in typed(source, dict, "proof")
            optional = ["factor", "power", "products", "coordinates", "radius"]
            polynomial = reader(
                proof_variables(len(claim.variables)) if is_moved else claim.variables
            )
    data = keyed(source, "proof", keys, optional)
    if not 0 <= typed(data.get("degree", 0), int, "proof.degree") <= MAX_DEGREE:
        raise RejectedError("proof.degree is out of range")

    def piece(item: object, place: str) -> tuple[fmpq | None, Proof]:
        assert isinstance(claim, RegionClaim)
        entries = keyed(item, place, ("level", "proof"))
        plain = replace(claim.loop, family=None, limits={}, written=None)
        own = read_proof(entries["proof"], replace(claim, loop=plain))
        return level_in(entries["level"], f"{place}.level"), own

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
        shape_coordinates=each(
            data.get("shape_coordinates", []), "proof.shape_coordinates", polynomial
        ),
        factor=names_in(data.get("factor", []), "proof.factor"),
        power=typed(data.get("power", 0), int, "proof.power"),
        products=each(data.get("products", []), "proof.products", _integers),
        degree=data.get("degree", 0),
        splits=each(data.get("splits", []), "proof.splits", _integers),
        pieces=each(data.get("pieces", []), "proof.pieces", piece),
        approximations=each(data.get("approximations", []), "proof.approximations", _approximation),
        working_degree=typed(data.get("working_degree", 0), int, "proof.working_degree"),
        clears=truth_in(data.get("clears", True), "proof.clears"),
    )


def _approximation(source: object, place: str) -> Approximation:
    data = keyed(source, place, ("function", "range", "order", "polynomial", "remainder"))
    ((low, high),) = rows_in([data["range"]], f"{place}.range", (1, 2))
    order = typed(data["order"], int, f"{place}.order")
    polynomial = tuple(each(data["polynomial"], f"{place}.polynomial", number_in))
    if not 1 <= order <= order + len(polynomial) <= MAX_ENCLOSURE_DEGREE + 1:
        raise RejectedError(f"{place} has an order or a degree that is out of range")
    function = typed(data["function"], str, f"{place}.function")
    remainder = number_in(data["remainder"], f"{place}.remainder")
    return Approximation(function, low, high, order, polynomial, remainder)


def _witness(source: object, place: str, polynomial: Reader) -> Witness:
    def blocks(items: object, here: str) -> list[Block]:
        found = each(items, here, lambda item, at: _block(item, at, polynomial))
        spend(sum(map(products_in, found)) / _PRODUCTS_OF_A_TERM)
        return found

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
