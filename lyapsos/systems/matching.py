"""Whether a claim is about a given model."""

import os
from contextlib import suppress
from dataclasses import replace

from flint import fmpq

from lyapsos.algebra.polynomial import Polynomial, in_variables, sparse_terms
from lyapsos.algebra.rational import QUOTIENTS
from lyapsos.errors import ModelError
from lyapsos.proof.claims import (
    Claim,
    ClosedLoop,
    HinfClaim,
    LinearClaim,
    LyapunovClaim,
    RegionClaim,
)
from lyapsos.proof.witness import RejectedError
from lyapsos.systems.library import load
from lyapsos.systems.loop import closed_loop
from lyapsos.systems.plants import read_transfer, read_vertices
from lyapsos.systems.system import System, checked_system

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
    notes = []
    for loop, system in zip(loops, systems, strict=True):
        try:
            notes.append(_require_same(loop, system))
        except RejectedError as difference:
            raise RejectedError(f"{_OTHER} the model {system.name}: {difference}") from None
    return max(notes)


def _require_same(claimed: ClosedLoop, system: System) -> str:
    if sorted(claimed.states) != sorted(system.states):
        raise RejectedError(f"its states are {', '.join(claimed.states):.200}")
    try:
        actual, note = _loop_to_compare(claimed, system)
    except ModelError as error:
        raise RejectedError(f"the model has no such closed loop. {error}") from None
    if actual.dt != claimed.dt:
        raise RejectedError("the time step differs")
    ranges = [
        dict(zip(f.parameters, f.box, strict=True)) if f else {}
        for f in (claimed.family, actual.family)
    ]
    if ranges[0] != ranges[1]:
        raise RejectedError("the uncertain parameters differ")
    for state, f, centre in zip(
        claimed.states, (claimed.family or claimed).dynamics, claimed.equilibrium, strict=True
    ):
        index = actual.states.index(state)
        if centre != actual.equilibrium[index]:
            raise RejectedError(f"the equilibrium of {state} differs")
        if (f, claimed.denominator) != (
            (actual.family or actual).dynamics[index],
            actual.denominator,
        ):
            raise RejectedError(f"the equation of {state} differs")
    if claimed.feedback and claimed.feedback != actual.feedback:
        raise RejectedError("the feedback differs")
    return note


def _loop_to_compare(claimed: ClosedLoop, system: System) -> tuple[ClosedLoop, str]:
    model, laws, note = system._model, system._laws, ""
    recorded = {name: in_variables(law, system.states) for name, law in claimed.feedback.items()}
    is_near = bool(model.lqr) and recorded.keys() == laws.keys()
    if is_near and recorded != laws and all(_is_close(recorded[u], laws[u]) for u in laws):
        laws, note = recorded, " It holds for its own gains, which are within 1e-6 of the model's."
    if model.taylor_order is None and claimed.taylor_order is not None:
        # Only a model that is not polynomial is expanded for the certificate's sake.
        with suppress(ModelError):
            return closed_loop(model, laws), note
        model = replace(model, taylor_order=claimed.taylor_order)
    if model.taylor_order != claimed.taylor_order:
        raise RejectedError("the Taylor order differs")
    return closed_loop(model, laws, QUOTIENTS), note


def _is_close(law: Polynomial, other: object) -> bool:
    assert isinstance(other, Polynomial)
    gains, differences = sparse_terms(other), sparse_terms(law - other)
    return all(abs(d) <= _SAME_GAIN * abs(gains.get(m, 0)) for m, d in differences.items())
