"""The JSON of format 1 as a claim and its proof. Anything unexpected is rejected."""

from collections.abc import Callable, Collection
from functools import cache
from typing import Any, TypeVar

from flint import fmpq

from lyapsos.algebra.evaluation import evaluate
from lyapsos.algebra.numbers import read_number
from lyapsos.algebra.polynomial import Names, Polynomial, checked_names, lifted, variables_of
from lyapsos.algebra.relations import read_set
from lyapsos.algebra.syntax import checked_name, parse
from lyapsos.errors import ExpressionError
from lyapsos.proof.claims import (
    MAX_TAYLOR_ORDER,
    Bound,
    BoundsClaim,
    Claim,
    ClosedLoop,
    RegionClaim,
)
from lyapsos.proof.conditions import proof_variables
from lyapsos.proof.witness import Block, Dominant, Proof, RejectedError, Squares, Witness

T = TypeVar("T")
Reader = Callable[[object, str], Polynomial]

_REGION_KEYS = (
    *("kind", "name", "scope", "taylor_order", "dt", "states", "equilibrium"),
    *("feedback", "dynamics", "removed_residual", "V", "level"),
)
_KINDS = {dict: "an object", list: "a list", str: "text", int: "a whole number"}


def read_claim(data: object) -> Claim:
    kind = _typed(data, dict, "claim").get("kind")
    if kind == "region":
        return _region_claim(_fields(data, "claim", _REGION_KEYS))
    if kind == "bounds":
        return _bounds_claim(_fields(data, "claim", ("kind", "variables", "bounds")))
    raise RejectedError(f"claim.kind is {kind!r:.40}, which this version of lyapsos does not know")


def _region_claim(data: dict[str, Any]) -> RegionClaim:
    states = _names(data["states"], "claim.states")
    if not states:
        raise RejectedError("claim.states is empty")
    centres = _fields(data["equilibrium"], "claim.equilibrium", states)
    equilibrium = tuple(_number(centres[x], f"claim.equilibrium.{x}") for x in states)
    polynomial = _reader(states, equilibrium)
    dynamics = _fields(data["dynamics"], "claim.dynamics", states)
    removed = _fields(data["removed_residual"], "claim.removed_residual", (), states)
    order = data["taylor_order"]
    loop = ClosedLoop(
        name=_typed(data["name"], str, "claim.name"),
        states=states,
        dynamics=tuple(polynomial(dynamics[x], f"claim.dynamics.{x}") for x in states),
        equilibrium=equilibrium,
        residual=tuple(_number(removed.get(x, "0"), "claim.removed_residual") for x in states),
        dt=_number(data["dt"], "claim.dt"),
        taylor_order=None if order is None else _typed(order, int, "claim.taylor_order"),
        feedback={
            checked_name(name, "claim.feedback"): polynomial(law, "claim.feedback")
            for name, law in _typed(data["feedback"], dict, "claim.feedback").items()
        },
    )
    if order is not None and not 1 <= order <= MAX_TAYLOR_ORDER:
        raise RejectedError("claim.taylor_order is out of range")
    if loop.dt < 0:
        raise RejectedError("claim.dt is negative")
    if data["scope"] != loop.scope:
        raise RejectedError("claim.scope does not agree with claim.taylor_order")
    level = None if data["level"] == "inf" else _number(data["level"], "claim.level")
    return RegionClaim(loop, polynomial(data["V"], "claim.V"), level)


def _bounds_claim(data: dict[str, Any]) -> BoundsClaim:
    names = _names(data["variables"], "claim.variables")
    polynomial = _reader(names)
    bounds = []
    for index, item in enumerate(_typed(data["bounds"], list, "claim.bounds")):
        place = f"claim.bounds[{index}]"
        bound = _fields(item, place, ("polynomial", "at_least", "on"))
        bounds.append(
            Bound(
                polynomial(bound["polynomial"], f"{place}.polynomial"),
                _number(bound["at_least"], f"{place}.at_least"),
                read_set(_typed(bound["on"], list, f"{place}.on"), f"{place}.on", names),
            )
        )
    return BoundsClaim(names, bounds)


def read_proof(source: object, claim: Claim) -> Proof:
    if isinstance(claim, RegionClaim):
        data = _fields(
            source, "proof", ("cone", "conditions", "coordinates", "radius"), ["windows"]
        )
        polynomial = _reader(proof_variables(len(claim.loop.states)))
    else:
        data = _fields(source, "proof", ("cone", "conditions"))
        polynomial = _reader(claim.variables)
    return Proof(
        cone=_typed(data["cone"], str, "proof.cone"),
        witnesses={
            name: _witness(witness, f"proof.conditions[{name!r:.40}]", polynomial)
            for name, witness in _typed(data["conditions"], dict, "proof.conditions").items()
        },
        coordinates=_each(data.get("coordinates", []), "proof.coordinates", polynomial),
        radius=_number(data.get("radius", "1"), "proof.radius"),
        windows=_each(data.get("windows", []), "proof.windows", _integers),
    )


def _witness(source: object, place: str, polynomial: Reader) -> Witness:
    def blocks(items: object, here: str) -> list[Block]:
        return _each(items, here, lambda item, at: _block(item, at, polynomial))

    data = _fields(source, place, ("blocks", "multipliers", "cofactors"))
    return Witness(
        blocks(data["blocks"], f"{place}.blocks"),
        _each(data["multipliers"], f"{place}.multipliers", blocks),
        _each(data["cofactors"], f"{place}.cofactors", polynomial),
    )


def _block(source: object, place: str, polynomial: Reader) -> Block:
    if "squares" in _typed(source, dict, place):
        data = _fields(source, place, ("basis", "unit", "squares", "weights"), ["slack"])
    else:
        data = _fields(source, place, ("basis", "unit", "gram"), ["scaling", "slack"])
    basis = _each(data["basis"], f"{place}.basis", polynomial)
    unit = _number(data["unit"], f"{place}.unit")
    slack = _number(data.get("slack", "0"), f"{place}.slack")
    if "squares" in data:
        rows = _each(data["squares"], f"{place}.squares", _integers)
        return Squares(basis, unit, rows, _integers(data["weights"], f"{place}.weights"), slack)
    entries = _each(data["gram"], f"{place}.gram", _integers)
    if any(len(entry) != 3 for entry in entries):
        raise RejectedError(f"{place}.gram has an entry that is not [row, column, value]")
    scaling = _integers(data["scaling"], f"{place}.scaling") if "scaling" in data else None
    return Dominant(basis, unit, [(i, j, value) for i, j, value in entries], scaling, slack)


def _reader(names: Names, centre: tuple[fmpq, ...] = ()) -> Reader:
    """Reads text in `names` as a polynomial in names - centre."""
    values = variables_of(names)
    values |= {x: values[x] + c for x, c in zip(names, centre, strict=False) if c}

    @cache
    def read(text: str) -> Polynomial:
        return lifted(evaluate(parse(text, "the expression"), values), names)

    def polynomial(text: object, place: str) -> Polynomial:
        try:
            return read(_typed(text, str, place))
        except ExpressionError as error:
            raise RejectedError(f"{place}, {error}") from None

    return polynomial


def _typed(value: object, kind: type[T], place: str) -> T:
    if not isinstance(value, kind) or isinstance(value, bool):
        raise RejectedError(f"{place} is not {_KINDS[kind]}")
    return value


def _fields(
    value: object, place: str, required: Collection[str], optional: Collection[str] = ()
) -> dict[str, Any]:
    # An unknown key might restrict or extend the claim, so it is never skipped.
    data = _typed(value, dict, place)
    for key in required:
        if key not in data:
            raise RejectedError(f"{place} has no '{key}'")
    for key in data.keys() - {*required, *optional}:
        raise RejectedError(f"{place} has the unknown key {key!r:.40}")
    return data


def _each(items: object, place: str, read: Callable[[object, str], T]) -> list[T]:
    return [read(item, f"{place}[{k}]") for k, item in enumerate(_typed(items, list, place))]


def _names(items: object, place: str) -> Names:
    return checked_names(_each(items, place, lambda item, at: _typed(item, str, at)), place)


def _number(value: object, place: str) -> fmpq:
    try:
        return fmpq(value) if type(value) is int else read_number(_typed(value, str, place))
    except ExpressionError as error:
        raise RejectedError(f"{place}: {error}") from None


def _integers(items: object, place: str) -> list[int]:
    return [v if type(v) is int else _long_integer(v, place) for v in _typed(items, list, place)]


def _long_integer(text: object, place: str) -> int:
    value = _number(text, place)
    if value.q != 1:
        raise RejectedError(f"{place} holds a number that is not whole")
    return int(value.p)
