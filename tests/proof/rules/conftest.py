from copy import deepcopy

import pytest

import lyapsos as ls
from lyapsos.algebra.numbers import read_number
from lyapsos.algebra.polynomial import variables_of
from lyapsos.algebra.transforms import squared_length
from lyapsos.conditions.extent import Extent
from lyapsos.conditions.fixed_level import proof_of_goals
from lyapsos.conditions.sectors import Lifting
from lyapsos.conditions.ways import Way, enclosed_by
from lyapsos.expressions.relations import read_set
from lyapsos.expressions.syntax import parse
from lyapsos.proof.certificate import Certificate
from lyapsos.proof.claims import LyapunovClaim, RegionClaim
from lyapsos.proof.format_2.claim_reading import read_claim
from lyapsos.proof.format_2.json_values import reader
from lyapsos.proof.format_2.loop_reading import loop_reader
from lyapsos.proof.goals import proof_variables
from lyapsos.proof.lyapunov import lyapunov_goals
from lyapsos.proof.region import region_goals
from lyapsos.proof.rules.coordinates import Coordinates
from lyapsos.proof.rules.lasalle import LaSalle
from lyapsos.sos.settings import checked_settings
from lyapsos.systems.system import loop_of


def enclosed_certificate(
    system,
    V,
    level=None,
    *,
    radius=None,
    on=None,
    ellipsoid=None,
    auxiliary=None,
    written=False,
    degrees=(4, 4, 3),
    cancels=False,
    **lifting,
):
    """The data of a certificate, as yet unchecked; None if its goals are not proved.

    With `on`, it is a Lyapunov claim. With no `radius`, it is enclosed for every state.
    """
    loop = loop_of(system)
    read, z = loop_reader(loop), proof_variables(len(loop.states))
    V = parse(V, "V") if written else read(V, "V")
    if on is None:
        bounding = ellipsoid and read(ellipsoid, "ellipsoid")
        claim = RegionClaim(loop, V, level and read_number(level), ellipsoid=bounding)
        goals = region_goals(claim, "sos", encloses=True)
    else:
        where = read_set(on, "on", read)
        claim = LyapunovClaim((loop,), V, where, read_number("0"), True, bool(auxiliary))
        goals = lyapunov_goals(claim, "sos")
    steps = [LaSalle(reader(z)(auxiliary, "W"))] if auxiliary else []
    for step in steps:
        step.apply(goals)
    ball = Coordinates(tuple(variables_of(z).values()), read_number(radius or "1"))
    way = Way(*degrees, cancels=cancels or written, lifting=Lifting(**lifting))
    step, goals, _ = enclosed_by(way, goals, ball, radius and Extent(squared_length(z)), False)
    proof = proof_of_goals(
        goals, [*steps, step], checked_settings("", "sos", "auto", None, 0, 60, False)
    )
    return proof and Certificate(claim, proof).to_dict()


def region_certificate(dynamics, V, level, *, radius=None, cancels=False, degree=4, **entries):
    """As above, for the claim of a file with these entries. It need not be about any model.

    With a `radius`, the equations are written and are enclosed on that ball.
    """
    states = list(dynamics)
    data = {
        "kind": "region",
        "name": "given",
        "scope": "exact",
        "taylor_order": None,
        "dt": "0",
        "states": states,
        "dynamics": dynamics,
        "equilibrium": dict.fromkeys(states, "0"),
        **{key: {} for key in ("uncertain", "feedback", "input_limits", "equilibrium_radius")},
        "removed_residual": {},
        "form": "expanded",
        "V": V,
        "level": level,
        "shape": None,
        "beta": None,
        "saturates": [],
        "synthesized": False,
        **({"form": "written", "definitions": {}, "mass": {}} if radius else {}),
    }
    claim, z, steps = read_claim(data | entries), proof_variables(len(states)), []
    goals = region_goals(claim, "sos")
    if radius:
        ball = Coordinates(tuple(variables_of(z).values()), read_number(radius))
        way = Way(degree, degree, degree - 1, cancels=cancels, lifting=Lifting())
        *steps, goals, _ = enclosed_by(way, goals, ball, Extent(squared_length(z)), False)
    proof = proof_of_goals(goals, steps, checked_settings("", "sos", "auto", None, 0, 60, False))
    return proof and Certificate(claim, proof).to_dict()


@pytest.fixture(scope="session")
def proof_of_region():
    """Proves whatever the rules ask of a claim, and so a false one if they ask too little."""
    return region_certificate


@pytest.fixture(scope="session")
def enclosed():
    """Proves one given claim in one given way, so that a test knows which rules it has."""
    return enclosed_certificate


@pytest.fixture(scope="session")
def fault():
    """Why a valid certificate fails with these entries in its claim, or else in a step or below."""

    def edit(data, key, value):
        if isinstance(data, dict) and key in data:
            data[key] = value
            return True
        below = data.values() if isinstance(data, dict) else data if isinstance(data, list) else ()
        return any(edit(each, key, value) for each in below)

    def reason(valid, **entries):
        assert ls.verify(valid)
        data = deepcopy(valid)
        for key, value in entries.items():
            assert edit([data["claim"], data["proof"]], key, value)
        verdict = ls.verify(data)
        assert not verdict
        return verdict.reason

    return reason
