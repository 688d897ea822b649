"""A witness as JSON, and back."""

from collections.abc import Sequence

from flint import fmpz

from lyapsos.algebra.allowance import spend
from lyapsos.algebra.numbers import number_text
from lyapsos.proof.format_2.json_values import (
    Json,
    Reader,
    each,
    keyed,
    number_in,
    typed,
)
from lyapsos.proof.kernel.cones import products_in
from lyapsos.proof.kernel.witness import Block, Dominant, RejectedError, Squares, Witness

# A real proof may need many products of terms, but they merge, and take no room.
_PRODUCTS_OF_A_TERM = 64
# Many JSON tools hold numbers as doubles, and would round a longer one.
_EXACT_IN_A_DOUBLE = 2**53


def read_witness(source: object, place: str, polynomial: Reader) -> Witness:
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
    if {*map(type, listed := typed(items, list, place))} == {int}:
        return listed.copy()
    return [v if type(v) is int else _long_integer(v, place) for v in listed]


def _long_integer(text: object, place: str) -> int:
    value = number_in(text, place)
    if value.q != 1:
        raise RejectedError(f"{place} holds a number that is not whole")
    return int(value.p)


def witness_json(witness: Witness) -> Json:
    return {
        "blocks": [_block_json(block) for block in witness.blocks],
        "multipliers": [[_block_json(block) for block in s] for s in witness.multipliers],
        "cofactors": [str(cofactor) for cofactor in witness.cofactors],
    }


def _block_json(block: Block) -> Json:
    data: Json = {"basis": [str(b) for b in block.basis], "unit": number_text(block.unit)}
    if isinstance(block, Squares):
        data["squares"] = [*map(_integer_row, block.rows)]
        data["weights"] = [_integer(weight) for weight in block.weights]
    else:
        data["gram"] = [[i, j, _integer(value)] for i, j, value in block.entries]
        if block.scaling is not None:
            data["scaling"] = [_integer(d) for d in block.scaling]
    if block.slack:
        data["slack"] = number_text(block.slack)
    return data


def _integer_row(row: Sequence[int]) -> list[int | str]:
    is_short = max(map(abs, row), default=0) < _EXACT_IN_A_DOUBLE
    return list(row) if is_short else [*map(_integer, row)]


def _integer(value: int) -> int | str:
    return value if abs(value) < _EXACT_IN_A_DOUBLE else str(fmpz(value))
