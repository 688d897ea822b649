"""The `claim` of format 1."""

from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any

from flint import fmpq

from lyapsos.algebra.evaluation import evaluate
from lyapsos.algebra.limits import MAX_DEGREE
from lyapsos.algebra.polynomial import Names, Polynomial, in_variables, used_indices, variables_of
from lyapsos.algebra.rational import QUOTIENTS, Quotient, as_quotient, over_common_denominator
from lyapsos.algebra.relations import read_set
from lyapsos.algebra.syntax import checked_name, parse
from lyapsos.proof.claims import (
    MAX_TAYLOR_ORDER,
    Bound,
    BoundsClaim,
    Claim,
    ClosedLoop,
    Family,
    HinfClaim,
    LinearClaim,
    LyapunovClaim,
    RegionClaim,
    Rows,
)
from lyapsos.proof.json_values import each, keyed, level_in, names_in, number_in, reader, typed
from lyapsos.proof.lyapunov import NOT_INCREASING, STABLE, WITHIN, stability_of
from lyapsos.proof.uncertainty import with_family
from lyapsos.proof.witness import RejectedError

Json = dict[str, Any]

_LOOP_KEYS = (
    *("name", "scope", "taylor_order", "dt", "states", "equilibrium"),
    *("feedback", "uncertain", "dynamics", "removed_residual"),
)


def read_claim(data: object) -> Claim:
    readers: dict[str, tuple[Callable[[Json], Claim], tuple[str, ...]]] = {
        "region": (_region_claim, (*_LOOP_KEYS, "V", "level", "shape", "beta")),
        "lyapunov": (
            _lyapunov_claim,
            (*_LOOP_KEYS, "switches_with", "V", "on", "rate", "stability"),
        ),
        "linear": (_linear_claim, ("scope", *(field.name for field in fields(LinearClaim)))),
        "hinf": (_hinf_claim, ("scope", *(field.name for field in fields(HinfClaim)))),
        "bounds": (_bounds_claim, ("variables", "bounds")),
    }
    kind = typed(data, dict, "claim").get("kind")
    if not isinstance(kind, str) or kind not in readers:
        raise RejectedError(f"claim.kind is {kind!r:.40}, which this version does not know")
    read, keys = readers[kind]
    entries = keyed(data, "claim", ("kind", *keys))
    claim = read(entries)
    if entries.get("scope", "exact") != claim.scope:
        raise RejectedError("claim.scope does not agree with the Taylor order")
    return claim


def _loop(data: Json, place: str) -> ClosedLoop:
    states = names_in(data["states"], f"{place}.states")
    if not states:
        raise RejectedError(f"{place}.states is empty")
    centres = keyed(data["equilibrium"], f"{place}.equilibrium", states)
    equilibrium = tuple(number_in(centres[x], f"{place}.equilibrium.{x}") for x in states)
    removed = keyed(data["removed_residual"], f"{place}.removed_residual", (), states)
    order, polynomial = data["taylor_order"], reader(states, equilibrium)
    if (
        order is not None
        and not 1 <= typed(order, int, f"{place}.taylor_order") <= MAX_TAYLOR_ORDER
    ):
        raise RejectedError(f"{place}.taylor_order is out of range")
    ranges = typed(data["uncertain"], dict, f"{place}.uncertain")
    names = names_in([*states, *ranges], f"{place}.uncertain")
    box = _rows(list(ranges.values()), f"{place}.uncertain", (len(ranges), 2) if ranges else None)
    dynamics, denominator = _field(data["dynamics"], f"{place}.dynamics", names, equilibrium)
    if any(low > high for low, high in box) or (
        denominator and max(used_indices(denominator), default=0) >= len(states)
    ):
        raise RejectedError(
            f"{place}.uncertain has an empty range, or a parameter in a denominator"
        )
    loop = ClosedLoop(
        name=typed(data["name"], str, f"{place}.name"),
        states=states,
        dynamics=dynamics,
        equilibrium=equilibrium,
        residual=tuple(number_in(removed.get(x, "0"), f"{place}.removed_residual") for x in states),
        dt=_step(data["dt"]),
        taylor_order=order,
        feedback={
            checked_name(name, f"{place}.feedback"): polynomial(law, f"{place}.feedback")
            for name, law in typed(data["feedback"], dict, f"{place}.feedback").items()
        },
        denominator=denominator and in_variables(denominator, states),
    )
    family = Family(names[len(states) :], tuple((low, high) for low, high in box), dynamics)
    return with_family(loop, family) if ranges else loop


def _field(
    source: object, place: str, names: Names, centre: tuple[fmpq, ...]
) -> tuple[tuple[Polynomial, ...], Polynomial | None]:
    """`names` are the states, one for each entry of `centre`, and then the parameters."""
    states = names[: len(centre)]
    texts = keyed(source, place, states)
    offsets = dict(zip(states, centre, strict=True))
    values = {x: Quotient(step + offsets.get(x, 0)) for x, step in variables_of(names).items()}
    parsed = [parse(typed(texts[x], str, f"{place}.{x}"), f"{place}.{x}") for x in states]
    quotients = [as_quotient(evaluate(f, values, QUOTIENTS), names) for f in parsed]
    return over_common_denominator(quotients, names)


def _step(value: object) -> fmpq:
    if (dt := number_in(value, "claim.dt")) < 0:
        raise RejectedError("claim.dt is negative")
    return dt


def _region_claim(data: Json) -> RegionClaim:
    loop = _loop(data, "claim")
    polynomial = reader(loop.states, loop.equilibrium)
    claim = RegionClaim(
        loop, polynomial(data["V"], "claim.V"), level_in(data["level"], "claim.level")
    )
    if data["shape"] is None and data["beta"] is None:
        return claim
    return replace(
        claim,
        shape=polynomial(data["shape"], "claim.shape"),
        beta=level_in(data["beta"], "claim.beta"),
    )


def _lyapunov_claim(data: Json) -> LyapunovClaim:
    def other(item: object, place: str) -> ClosedLoop:
        loop = _loop(entries := keyed(item, place, _LOOP_KEYS), place)
        if (entries["scope"], loop.states) != (loop.scope, first.states):
            raise RejectedError(f"{place} has the wrong scope, or other states")
        return loop

    first = _loop(data, "claim")
    polynomial = reader(first.states, first.equilibrium)
    claim = LyapunovClaim(
        (first, *each(data["switches_with"], "claim.switches_with", other)),
        polynomial(data["V"], "claim.V"),
        read_set(typed(data["on"], list, "claim.on"), "claim.on", polynomial),
        number_in(data["rate"], "claim.rate"),
        is_strict=data["stability"] not in (STABLE, STABLE + WITHIN, NOT_INCREASING),
    )
    if data["stability"] != stability_of(claim):
        raise RejectedError(
            f"claim.stability is not what follows, which is '{stability_of(claim)}'"
        )
    return claim


def _rows(source: object, place: str, shape: tuple[int, int] | None = None) -> Rows:
    rows = tuple(each(source, place, lambda row, at: tuple(each(row, at, number_in))))
    if shape and (not all(shape) or [len(row) for row in rows] != [shape[1]] * shape[0]):
        raise RejectedError(f"{place} is empty or does not have the right size")
    return rows


def _optional(value: object, place: str) -> fmpq | None:
    return None if value is None else number_in(value, place)


def _linear_claim(data: Json) -> LinearClaim:
    size = len(typed(data["P"], list, "claim.P"))
    count = 0 if data["K"] is None else len(typed(data["K"], list, "claim.K"))
    square, start = (size, size), data["ellipsoid"]
    claim = LinearClaim(
        A=tuple(each(data["A"], "claim.A", lambda item, at: _rows(item, at, square))),
        B=tuple(each(data["B"], "claim.B", lambda item, at: _rows(item, at, (size, count)))),
        P=_rows(data["P"], "claim.P", square),
        K=None if data["K"] is None else _rows(data["K"], "claim.K", (count, size)),
        dt=_step(data["dt"]),
        rate=number_in(data["rate"], "claim.rate"),
        max_gain=_optional(data["max_gain"], "claim.max_gain"),
        max_input=tuple(each(data["max_input"], "claim.max_input", number_in)),
        ellipsoid=None if start is None else _rows(start, "claim.ellipsoid", square),
    )
    sizes = len(claim.B), len(claim.max_input)
    has_stray_bound = not count and (claim.max_gain is not None or start is not None)
    if (
        not claim.A
        or has_stray_bound
        or sizes != (len(claim.A) * bool(count), count * (start is not None))
    ):
        raise RejectedError("the claim's vertices, gain and bounds do not belong together")
    return claim


def _hinf_claim(data: Json) -> HinfClaim:
    plant, controller = (_rows(data[key], f"claim.{key}") for key in ("plant", "controller"))
    bounds = tuple(each(data["bounds"], "claim.bounds", _optional))
    if not 2 <= len(plant) == len(controller) == len(bounds):
        raise RejectedError("the plant, the controller and the bounds differ in their measurements")
    if any(len(p) > MAX_DEGREE for p in (*plant, *controller)):
        raise RejectedError(f"the plant or the controller has an order above {MAX_DEGREE}")
    return HinfClaim(plant, controller, bounds)


def _bounds_claim(data: Json) -> BoundsClaim:
    names = names_in(data["variables"], "claim.variables")
    polynomial = reader(names)
    bounds = []
    for index, item in enumerate(typed(data["bounds"], list, "claim.bounds")):
        place = f"claim.bounds[{index}]"
        bound = keyed(item, place, ("polynomial", "at_least", "on"))
        bounds.append(
            Bound(
                polynomial(bound["polynomial"], f"{place}.polynomial"),
                number_in(bound["at_least"], f"{place}.at_least"),
                read_set(typed(bound["on"], list, f"{place}.on"), f"{place}.on", polynomial),
            )
        )
    return BoundsClaim(names, bounds)
