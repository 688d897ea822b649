"""Dense enclosures of mechanisms: the stored bound is above the true change of V, as mpmath
computes it to 50 digits, and nothing that the step stores is believed.
"""

import json
import random
from copy import deepcopy
from dataclasses import replace
from fractions import Fraction
from itertools import product

import mpmath
import numpy as np
import pytest
from flint import fmpq

import lyapsos as ls
from lyapsos.algebra.numbers import read_number
from lyapsos.algebra.polynomial import sparse_terms, variables_of
from lyapsos.algebra.transforms import squared_length
from lyapsos.conditions.extent import Extent
from lyapsos.conditions.fixed_level import proof_of_goals
from lyapsos.conditions.ways import Way, enclosed_by
from lyapsos.proof.certificate import Certificate
from lyapsos.proof.claims import RegionClaim, Requirements
from lyapsos.proof.format_2.loop_reading import loop_reader
from lyapsos.proof.goals import DECREASE, RANGE, proof_variables
from lyapsos.proof.kernel.witness import RejectedError
from lyapsos.proof.region import region_goals
from lyapsos.proof.rules.coordinates import Coordinates
from lyapsos.proof.rules.residual import NOT_INVERTIBLE
from lyapsos.sos.settings import checked_settings
from lyapsos.systems.system import loop_of

FUNCTIONS = {name: getattr(mpmath, name) for name in ("sin", "cos", "exp", "tanh", "sqrt")}


def random_tree(generator, links, dt, feature):
    """Of links in a plane, by absolute angles. Link i hangs on the end of its parent.

    Each row of the mass matrix also has a multiple of an angle's own equation. All numbers are
    binary fractions, which Python reads exactly.
    """
    lines = [[0]]
    for i in range(1, links):
        lines.append([*generator.choice(lines), i])
    masses = [f"{generator.randint(2, 8)}/4" for _ in lines]
    masses[-1] += "*p" * (feature == "parameter")
    lengths = [f"{generator.randint(2, 6)}/4" for _ in lines]

    def inertia(i, j):
        carried = " + ".join(m for m, line in zip(masses, lines, strict=True) if {i, j} <= {*line})
        return carried and f"(({carried})*{lengths[i]}*{lengths[j]} + {int(i == j)})"

    dynamics, mass = {}, {}
    for i in range(links):
        shared = {j: inertia(i, j) for j in range(links) if inertia(i, j)}
        row = {f"w{j}": a + f"*cos(q{i} - q{j})" * (i != j) for j, a in shared.items()}
        turning = "".join(f" - {a}*sin(q{i} - q{j})*w{j}^2" for j, a in shared.items() if j != i)
        force = f"-{masses[i]}*sin(q{i} - 1/2) - w{i}{turning}"
        force += {"limit": " + u", "push": " + p/8"}.get(feature, "") * (not i)
        if dt:
            force = f"({force})/4 + " + " + ".join(f"{m}*{w}" for w, m in row.items())
        dynamics[f"q{i}"] = f"q{i} + w{i}/4" if dt else f"w{i}"
        dynamics[f"w{i}"] = f"{force} + cos(q{i})/4*({dynamics[f'q{i}']})"
        mass[f"w{i}"] = row | {f"q{i}": f"cos(q{i})/4"}
    return dynamics, mass


FEATURES = {
    "plain": {},
    "parameter": {"uncertain": {"p": [0.875, 1.125]}},
    "push": {"disturbances": {"p": [-1, 1]}},
    "limit": {"inputs": ["u"], "feedback": ["-w0"], "input_limits": {"u": 0.125}},
}


def dense_step(claim, ball, way, decay):
    goals, z = region_goals(claim, "sos", encloses=True), proof_variables(len(decay))
    return enclosed_by(way, goals, ball, Extent(squared_length(z)), False, np.array(decay))[:2]


def at(p, point):
    terms = sparse_terms(p).items()
    return sum(mpmath.fprod(point[i] for i in m) * int(c.p) / int(c.q) for m, c in terms)


def matrices(dynamics, mass, values):
    def value(text):
        return eval(text.replace("^", "**"), FUNCTIONS, values)

    rows = [[value(mass.get(x, {x: "1"}).get(y, "0")) for y in dynamics] for x in dynamics]
    return mpmath.matrix(rows), mpmath.matrix([*map(value, dynamics.values())])


@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize(
    ("links", "feature", "clears", "working_degree"),
    [
        (3, "plain", False, 4),
        (2, "plain", False, 8),
        (2, "plain", True, 6),
        (2, "parameter", False, 6),
        (1, "parameter", True, 8),
        (2, "push", False, 4),
        (1, "limit", False, 4),
    ],
)
@mpmath.workdps(50)
def test_the_stored_bound_is_above_the_true_change(links, feature, clears, working_degree, dt):
    generator = random.Random(f"{links} {feature} {clears} {dt}")
    dynamics, mass = random_tree(generator, links, dt, feature)
    rest = {x: 0.5 * (x[0] == "q") for x in dynamics}
    system = ls.System(dynamics, mass=mass, equilibrium=rest, dt=dt, **FEATURES[feature])
    loop, size = loop_of(system), 2 * links
    d, z = ([*variables_of(names).values()] for names in (loop.states, proof_variables(size)))

    def skewed(x):
        return [x[i] + x[i - 1] * fmpq(generator.randint(-3, 3), 7) for i in range(size)]

    V, ball = sum(form**2 for form in skewed(d)), Coordinates(tuple(skewed(z)), fmpq(1, 3))
    claim = RegionClaim(
        loop,
        V,
        fmpq(1),
        saturates=tuple(loop.limits),
        inner_level=fmpq(feature == "push", 100),
        requirements=Requirements(rate=fmpq(3 * clears, 4)),
    )
    way = Way(4, working_degree, 3, clears, is_dense=True)
    _, goals = dense_step(claim, ball, way, [generator.choice([1.0, 30.0]) for _ in z])
    (low, high), checked = map(float, loop.box[0]) if loop.box else (0, 0), 0
    for _ in range(12):
        ray = mpmath.matrix([generator.gauss(0, 1) ** 3 for _ in z])
        point = [*ray * generator.choice([1, 1, 0.5, 1e-6]) / mpmath.norm(ray)]
        point.append(unit := mpmath.mpf(generator.choice([-1, 1, 0.3])))
        step = [at(form, point) for form in ball.forms]
        values = {x: rest[x] + s for x, s in zip(dynamics, step, strict=True)}
        values["p"] = (high + low + unit * (high - low)) / 2
        values["u"] = min(max(-values["w0"], -0.125), 0.125)
        M, f = matrices(dynamics, mass, values)
        field = mpmath.lu_solve(M, f)
        if dt:
            change = at(V, [v - rest[x] for x, v in zip(dynamics, field, strict=True)])
            change += (0.75 * clears - 1) * at(V, step)
        else:
            change = sum(at(V.diff(x), step) * v for x, v in zip(dynamics, field, strict=True))
            if clears:
                change += 0.75 * at(V, step)
                nominal, _ = matrices(dynamics, mass, rest | {"p": (low + high) / 2})
                change *= mpmath.det(M) / mpmath.det(nominal)
        cases = [goals[name] for name in goals.named(DECREASE)]
        if feature == "limit":
            cases = [goal for goal in cases if all(at(g, point) >= 0 for g in goal.where)]
        ranges = [goals[name] for name in goals.named(RANGE) if feature != "push"]
        if all(at(goal.polynomial, point) >= 0 for goal in ranges):
            assert cases and all(change <= at(goal.polynomial, point) for goal in cases)
            checked += 1
    assert checked >= 9


@pytest.mark.parametrize(
    ("text", "dt"),
    [
        ("(4 + p)*x^5", 1),  # All of the next state is remainder, and V has no slope at 0.
        ("x/(3 + p*x) + sin(p*x)/(2 + x^2)", 1),
        ("-x*exp(p) + p^3*x^2", 0),
        ("sin(p + x) - sin(p) - tanh(x*exp(x/2))", 0),
        ("sqrt(3 + p + x) - sqrt(3 + p)", 0),
    ],
)
@mpmath.workdps(50)
def test_the_stored_bound_for_other_terms(text, dt):
    loop = loop_of(ls.System({"x": text}, uncertain={"p": [-0.5, 0.5]}, dt=dt))
    claim = RegionClaim(loop, loop_reader(loop)("x^2", "V"), fmpq(1))
    ball = Coordinates(tuple(variables_of(("z1",)).values()), fmpq(1))
    _, goals = dense_step(claim, ball, Way(4, 8, 3, bool(dt), is_dense=True), [1.0])
    (name,) = goals.named(DECREASE)
    for x, unit in product(map(mpmath.mpf, [-1, -0.6, -1e-9, 0.3, 1]), [-1, 0, 0.5, 1]):
        (f,) = matrices({"x": text}, {}, {"x": x, "p": mpmath.mpf(unit) / 2})[1]
        assert (f**2 - x**2 if dt else 2 * x * f) <= at(goals[name].polynomial, [x, unit])


def dense_certificate(system, V, level, radius, clears=False):
    """As yet unchecked; None if its goals are not proved."""
    loop, z = loop_of(system), proof_variables(len(system.states))
    claim = RegionClaim(loop, loop_reader(loop)(V, "V"), read_number(level))
    ball = Coordinates(tuple(variables_of(z).values()), read_number(radius))
    decay = [float(Fraction(radius)) ** 2 * (1 + 9 * k) for k in range(len(z))]
    step, goals = dense_step(claim, ball, Way(4, 6, 3, clears, is_dense=True), decay)
    proof = proof_of_goals(goals, [step], checked_settings("", "sos", "auto", None, 0, 60, False))
    return proof and Certificate(claim, proof)


def cancelling(entry):
    """Wherever the entry is not zero, this is x' = -x. So its residual hides nothing."""
    return ls.System({"x": f"-x*({entry})"}, mass={"x": {"x": entry}})


@pytest.mark.parametrize("entry", ["1 - x^2", "(1 - x)^2", "cos(2*x)"])
def test_a_mass_matrix_that_turns_singular_in_the_region(entry):
    assert ls.verify(dense_certificate(cancelling(entry), "x^2", "0.06", "0.25").to_dict())
    with pytest.raises(RejectedError, match=NOT_INVERTIBLE):
        dense_certificate(cancelling(entry), "x^2", "1.1", "1.1")
    assert not dense_certificate(cancelling(entry), "x^2", "1.1", "1.1", clears=True)


@pytest.mark.parametrize(
    ("mass", "reason"),
    [
        ({"x": {"x": "1", "y": "4*x"}, "y": {"x": "4*x", "y": "1"}}, NOT_INVERTIBLE),
        ({"x": {"x": "1", "y": "1"}, "y": {"x": "1", "y": "1"}}, "singular"),
        ({"x": {"x": "1/3", "y": "1/7"}, "y": {"x": "7/11", "y": "3/11"}}, "mass matrix"),
        ({"x": {"y": "1"}}, "singular"),
    ],
)
def test_a_singular_matrix_is_refused_though_the_residual_is_zero(mass, reason):
    system = ls.System({"x": "-x", "y": "-y"}, mass={"x": {"x": "1 + x/8"}})
    data = dense_certificate(system, "x^2 + y^2", "0.2", "0.5").to_dict()
    data["claim"]["mass"] = mass
    for x, row in mass.items():
        data["claim"]["dynamics"][x] = " + ".join(f"-{y}*({m})" for y, m in row.items())
    assert reason in ls.verify(data).reason


def test_a_mass_that_a_parameter_can_make_zero():
    system = ls.System({"x": "-m*x"}, mass={"x": {"x": "m"}}, uncertain={"m": [0.9, 1.1]})
    loop, z = loop_of(system), Coordinates(tuple(variables_of(("z1",)).values()), fmpq(1))
    claim = RegionClaim(loop, loop_reader(loop)("x^2", "V"), fmpq(1))
    way = Way(4, 4, 3, False, is_dense=True)
    assert dense_step(claim, z, way, [1.0])
    wide = replace(claim, loop=replace(loop, box=((fmpq(0), fmpq(2)),)))
    with pytest.raises(RejectedError, match=NOT_INVERTIBLE):
        dense_step(wide, z, way, [1.0])


COUPLED = ls.System(
    {"x": "-2*sin(x) + y^2", "y": "-10*y + x*y"},
    mass={"x": {"x": "1 + cos(y)", "y": "sin(x)/4"}, "y": {"x": "sin(x)/4", "y": "1"}},
)


@pytest.fixture(scope="module")
def certificate():
    return dense_certificate(COUPLED, "x^2 + y^2", "0.24", "0.5")


@pytest.fixture(scope="module")
def valid(certificate):
    data = certificate.to_dict()
    assert ls.verify(data)
    return data


def reason(valid, **entries):
    data = deepcopy(valid)
    data["proof"]["steps"][0] |= entries
    verdict = ls.verify(data)
    assert not verdict
    return verdict.reason


def test_a_saved_certificate_is_about_its_model(certificate, tmp_path):
    certificate.save(path := tmp_path / "proof.json")
    step = json.loads(path.read_text("utf-8"))["proof"]["steps"][0]
    assert step["rates"] == ["1", "10"] and step["weights"]
    assert ls.verify(path, COUPLED, strict=True)
    assert not ls.verify(path, ls.System({"x": "-2*sin(x) + y^2", "y": "-10*y + x*y"}))


def test_a_certificate_outlives_a_library_that_rounds_otherwise(valid, monkeypatch):
    draw = np.random.default_rng(0)

    def noisy(function):
        return lambda *given: (x := function(*given)) * (1 + draw.normal(0, 1e-15, x.shape))

    for owner, name in ((np.linalg, "inv"), (np.linalg, "solve"), (np, "tensordot")):
        monkeypatch.setattr(owner, name, noisy(getattr(owner, name)))
    assert ls.verify(valid)


def times(number, factor):
    return str(Fraction(number) * Fraction(factor))


@pytest.mark.parametrize(
    ("factors", "why"),
    [
        ({"direction": "0.9"}, "larger than its stored weights"),
        ({"remainder": "0.9"}, "larger than its stored weights"),
        ({"direction": "0", "remainder": "0"}, "larger than its stored weights"),
        ({"direction": "-1", "remainder": "-1"}, "larger than its stored weights"),
        ({"direction": "100", "remainder": "100"}, "does not cover"),
        ({"direction": "1e400"}, "too large"),
        ({"remainder": "1e400"}, "too large"),
    ],
)
def test_stored_weights_are_not_believed(valid, factors, why):
    (weights,) = valid["proof"]["steps"][0]["weights"]
    changed = [w | {key: times(w[key], c) for key, c in factors.items()} for w in weights]
    assert why in reason(valid, weights=[changed])


def test_each_remainder_needs_weights(valid):
    (weights,) = valid["proof"]["steps"][0]["weights"]
    for changed in (weights[:-1], [*weights, weights[-1]], []):
        assert "one pair of weights" in reason(valid, weights=[changed])
    assert "has no weights" in reason(valid, weights=[])
    assert "belongs to no term" in reason(valid, weights=[weights, weights])
    assert "no second bound" in reason(valid, weights=[[w | {"slow": "99"} for w in weights]])
    assert "too large" in reason(valid, weights=[[w | {"slow": "1e400"} for w in weights]])


def test_a_shrunken_bound_or_remainder_is_refused(valid):
    step = valid["proof"]["steps"][0]
    *others, last = step["bounds"]
    smaller = last | {"errors": [times(error, "1e-6") for error in last["errors"]]}
    lower = last | {"polynomial": f"{last['polynomial']} - z1^2/1000"}
    for bound in (smaller, lower):
        assert "does not cover" in reason(valid, bounds=[*others, bound])
    assert "no stored bound" in reason(valid, bounds=[*others, None])
    shrunken = [a | {"remainder": times(a["remainder"], "0.9")} for a in step["approximations"]]
    assert "larger than the proof says" in reason(valid, approximations=shrunken)


@pytest.mark.parametrize(
    ("entries", "why"),
    [
        *(
            ({"rates": rates}, "one rate, of 1 or more")
            for rates in (["1"], ["1"] * 3, ["1", "0.99"], ["1", "0"], ["-1", "9"], ["1", "1e400"])
        ),
        ({"rates": ["1", "1e30"]}, "does not cover"),
        ({"rates": ["1", "1"]}, "stored"),
        ({"rates": []}, "no approximation"),
        ({"cancels": True}, "cancels and lifts nothing"),
        ({"lifted": 1}, "cancels and lifts nothing"),
        ({"working_degree": 41}, "out of range"),
        ({"degree": -4}, "out of range"),
    ],
)
def test_a_bad_method_is_refused(valid, entries, why):
    assert why in reason(valid, **entries)


def test_the_region_has_to_lie_in_the_ball(valid):
    data = deepcopy(valid)
    del data["proof"]["conditions"]["ball"]
    assert "'ball' has no witness" in ls.verify(data).reason
    assert not dense_certificate(COUPLED, "x^2 + y^2", "0.26", "0.5")
