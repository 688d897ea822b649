"""Whether a claim is about a given model."""

import os
from contextlib import suppress
from dataclasses import replace

from flint import fmpq

from lyapsos.algebra.polynomial import Polynomial, in_variables, sparse_terms
from lyapsos.algebra.rational import QUOTIENTS
from lyapsos.algebra.symbols import Symbols, symbol
from lyapsos.errors import LyapsosError, ModelError
from lyapsos.proof.claims import (
    Claim,
    ClosedLoop,
    HinfClaim,
    LinearClaim,
    LyapunovClaim,
    RegionClaim,
)
from lyapsos.proof.loop_reading import loop_reader
from lyapsos.proof.witness import RejectedError
from lyapsos.proof.written import centre_of, laws_at, sides_at, values_at
from lyapsos.systems.expansion import Laws
from lyapsos.systems.library import load
from lyapsos.systems.loop import closed_loop
from lyapsos.systems.model import Model
from lyapsos.systems.plants import read_transfer, read_vertices
from lyapsos.systems.system import System, checked_system
from lyapsos.systems.written_loop import written_loop

# The last digits of a Riccati solution differ from one machine to the next.
_SAME_GAIN = fmpq(1, 10**6)
_OTHER = "the certificate is not about"


def require_about(claim: Claim, given: object) -> str:
    """Returns a note for the verdict, if the match needs one."""
    if isinstance(claim, LinearClaim):
        A, B = given if claim.B and isinstance(given, tuple) and len(given) == 2 else (given, None)
        plant = read_vertices(A, B, claim.dt if getattr(A, "dt", None) is None else 0)
        is_same = (plant.A, plant.dt) == (claim.A, claim.dt) and (not claim.B or plant.B == claim.B)
        if not is_same:
            raise RejectedError(f"{_OTHER} this plant: its matrices or its time step differ")
        return ""
    if isinstance(claim, HinfClaim):
        if read_transfer(given) != claim.plant:
            raise RejectedError(f"{_OTHER} this plant: its transfer function differs")
        return ""
    if not isinstance(claim, RegionClaim | LyapunovClaim):
        raise RejectedError(f"{_OTHER} a model: its claim has no dynamics")
    loops = (claim.loop,) if isinstance(claim, RegionClaim) else claim.loops
    listed = given if isinstance(given, list | tuple) else [given]
    systems = [load(s) if isinstance(s, str | os.PathLike) else checked_system(s) for s in listed]
    if len(systems) != len(loops):
        raise RejectedError(f"{_OTHER} {len(systems)} of the models, but about {len(loops)}")
    notes, is_synthesized = [], isinstance(claim, RegionClaim) and claim.is_synthesized
    for loop, system in zip(loops, systems, strict=True):
        try:
            notes.append(_require_same(loop, system, is_synthesized))
        except RejectedError as difference:
            raise RejectedError(f"{_OTHER} the model {system.name}: {difference}") from None
    return max(notes)


def _require_same(claimed: ClosedLoop, system: System, is_synthesized: bool) -> str:
    if sorted(claimed.states) != sorted(system.states):
        raise RejectedError(f"its states are {', '.join(claimed.states):.200}")
    try:
        laws, note = _laws_to_compare(claimed, system, is_synthesized)
        actual = _loop_to_compare(claimed, system._model, laws)
    except LyapsosError as error:
        raise RejectedError(f"the model has no such closed loop. {error}") from None
    if actual.dt != claimed.dt:
        raise RejectedError("the time step differs")
    ranges = [
        dict(zip(f.parameters, f.box, strict=True)) if f else {}
        for f in (claimed.family, actual.family)
    ]
    if ranges[0] != ranges[1]:
        raise RejectedError("the uncertain parameters differ")
    if claimed.limits != actual.limits:
        raise RejectedError("the input limits differ")
    symbols = Symbols()
    ours = _parts(claimed, symbols)
    known, theirs = len(symbols), _parts(actual, symbols)
    for part in [*ours, *(theirs if claimed.written else ())]:
        if part not in ours or part not in theirs or ours[part] != theirs[part]:
            raise RejectedError(f"the {part} differs")
    if len(symbols) > known:  # A term that cancels may still be undefined somewhere.
        raise RejectedError("the model has terms that the claim does not")
    return note


def _parts(loop: ClosedLoop, symbols: Symbols) -> dict[str, object]:
    """What makes the loop, by name. It is equal for equations that differ only in spelling."""
    if loop.written is None:
        centre, field = list(loop.equilibrium), loop.plant or (loop.family or loop).dynamics
        sides: list[object] = [(f, loop.denominator) for f in field]
        laws = dict(loop.feedback)
    else:
        centre = centre_of(loop, symbols)
        steps, parameters = ([*map(symbol, names)] for names in (loop.states, loop.parameters))
        values = values_at(loop, symbols, steps, parameters, symbols.shortened)
        laws = laws_at(loop.written, values, symbols)
        mass, right = sides_at(loop, values | {u: symbol(u) for u in laws}, symbols)
        rows = (mass.get(i, {i: fmpq(1)}).items() for i in range(len(right)))
        named = ({loop.states[j]: entry for j, entry in row if entry} for row in rows)
        sides = list(zip(right, named, strict=True))
    return {
        **{f"equilibrium of {x}": value for x, value in zip(loop.states, centre, strict=True)},
        **{f"equation of {x}": side for x, side in zip(loop.states, sides, strict=True)},
        **({"feedback": laws} if laws else {}),
    }


def _laws_to_compare(claimed: ClosedLoop, system: System, is_synthesized: bool) -> tuple[Laws, str]:
    """The model's own laws, unless the claim may have others."""
    if not (is_synthesized or system._model.lqr):
        return system._laws, ""
    laws = dict(claimed.feedback)
    if claimed.written is not None:
        read = loop_reader(claimed)
        laws = {u: read(law.text, "its feedback") for u, law in claimed.written.feedback.items()}
    if laws.keys() != set(system.inputs):
        raise RejectedError("the inputs differ")
    laws = {u: in_variables(laws[u], system.states) for u in system.inputs}
    if is_synthesized:
        return laws, " The model's plant is the same; any feedback of its own is not used."
    if laws != system._laws and all(_is_close(laws[u], system._laws[u]) for u in laws):
        return laws, " It holds for its own gains, which are within 1e-6 of the model's."
    return system._laws, ""


def _loop_to_compare(claimed: ClosedLoop, model: Model, laws: Laws) -> ClosedLoop:
    if model.taylor_order is None and claimed.taylor_order is not None:
        # Only a model that is not polynomial is expanded for the certificate's sake.
        with suppress(ModelError):
            return closed_loop(model, laws)
        model = replace(model, taylor_order=claimed.taylor_order)
    if model.taylor_order != claimed.taylor_order:
        raise RejectedError("the Taylor order differs")
    return written_loop(model, laws) if claimed.written else closed_loop(model, laws, QUOTIENTS)


def _is_close(law: Polynomial, other: object) -> bool:
    assert isinstance(other, Polynomial)
    gains, differences = sparse_terms(other), sparse_terms(law - other)
    return all(abs(d) <= _SAME_GAIN * abs(gains.get(m, 0)) for m, d in differences.items())
