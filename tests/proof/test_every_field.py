"""Each field of each kind of claim is changed in turn. Whatever is still accepted is still true.

Truth is judged from the claim's text alone, with sympy, numpy and scipy.
"""

import copy
import itertools
import re
from fractions import Fraction
from functools import cache

import control
import numpy as np
import pytest
import sympy
from scipy.optimize import fsolve

import lyapsos as ls
from lyapsos import System

CLIPPED = {"inputs": ["u"], "feedback": ["-2*x"], "input_limits": {"u": [-1, 1.5]}}
TRIMMED = System({"x": "0.1 - x + x^3"}).trim()
UNCERTAIN = System({"x": "-x + a*x^3"}, uncertain={"a": [0.5, 4]})
WRITTEN = System(
    {"x": "k*sin(x) + u + 0.1"}, parameters={"k": 1.2}, mass={"x": {"x": "2 + x^2"}}, **CLIPPED
)
KINDS = {
    "synthesised": lambda: ls.synthesize(System({"x": "x + x^2 + u"}, inputs=["u"]), shape="x^2"),
    "clipped": lambda: ls.region_of_attraction(System({"x": "x + u"}, **CLIPPED)),
    "uncertain": lambda: ls.maximize_region(UNCERTAIN, shape="x^2"),
    "trimmed": lambda: ls.region_of_attraction(TRIMMED),
    "written": lambda: ls.region_of_attraction(WRITTEN.trim()),
    "taylor": lambda: ls.region_of_attraction(
        System({"x": "x + sin(u)"}, inputs=["u"], feedback=["-1.5*x - x^2"], dt=0.1).taylor(3)
    ),
    "switching": lambda: ls.find_lyapunov(
        [UNCERTAIN, System({"x": "-x/(1 + x)"})], on="x^2 <= 0.2", decay=0.1
    ),
    "global": lambda: ls.find_lyapunov(System({"x": "2 - x^3"}, equilibrium=["2^(1/3)"])),
    "stable": lambda: ls.check_lyapunov(System({"x": "y", "y": "-x"}), "x^2 + y^2"),
    "linear": lambda: ls.state_feedback_lmi(
        [[0, 1], [2, -1]], [0, 1], decay=0.5, max_gain=9, max_input=9
    ),
    "discrete": lambda: ls.stability_lmi([[[0.5]], [[-0.8]]], dt=1, decay=0.2),
    "hinf": lambda: ls.fixed_order_hinf(control.tf(1, [1, 0, 0]), 1, "(s + 1)^3", sensitivity=3),
    "bounds": lambda: ls.minimize("x + y", on=["x >= 0", "x^2 + y^2 <= 1"]),
    "sturm": lambda: ls.positivity.prove_univariate("x^3 + 1", on="x >= -1"),
}
WORDS = (
    *("exact", "taylor", "written", "expanded", "region", "lyapunov", "stable"),
    *("globally asymptotically stable", "locally asymptotically stable", "decreasing on the set"),
)
NUMBER = re.compile(r"(?<![\w.])\d+(\.\d+)?(e-?\d+)?")


def variants(value):
    """Other values for one entry: near ones, far ones, and ones of another type."""
    yield from (..., None)
    if isinstance(value, bool):
        yield not value
    elif isinstance(value, int):
        yield from (value - 1, value - 2, value + 1)
    elif value is None:
        yield from (1, "1", "x^2")
    elif isinstance(value, list):
        yield from ([], value[::-1], value * 2, [*value, "u"], [*value, "x >= 0"])
    elif isinstance(value, dict):
        yield from (
            {},
            {**value, "x": "1e-3"},
            {**value, "u": "1000*x"},
            {**value, "u": ["-1", "1"]},
        )
    elif value in WORDS:
        yield from WORDS
    else:
        yield from ("0", "1", "-1", "inf", f"-({value})", f"-{value}", value.replace(">=", "=="))
        yield from (f"{value} + {term}" for term in ("1e-3", "x^3", "3*x", "0/(x - 0.3)"))
        for number, factor in itertools.product(
            NUMBER.finditer(value), ("0.2", "0.99", "1.01", "5")
        ):
            scaled = float(Fraction(number[0]) * Fraction(factor))
            yield f"{value[: number.start()]}{scaled!r}{value[number.end() :]}"


def changes(data):
    """Copies that each differ in one entry, with the key at the top that holds it."""
    for key, child in data.items() if isinstance(data, dict) else enumerate(data):
        nested = (each for _, each in changes(child)) if isinstance(child, dict | list) else ()
        for value in (value for value in [*variants(child), *nested] if value != child):
            changed = copy.copy(data)
            if value is ...:
                del changed[key]
            else:
                changed[key] = value
            yield key, changed


@cache
def parsed(text):
    return sympy.sympify(text.replace("inf", "oo"), rational=True)


def matrix(rows):
    return np.array([[float(Fraction(entry)) for entry in row] for row in rows])


def function(expression, names):
    made = sympy.lambdify(sympy.symbols(list(names)), expression)
    return lambda *columns: made(*columns) + 0 * columns[0]


def in_set(relations, names, points):
    inside = np.ones(points.shape[1], bool)
    for relation in relations:
        left, sign, right = re.split("(>=|==)", relation)
        values = function(parsed(left) - parsed(right), names)(*points)
        inside &= values >= 0 if sign == ">=" else values == 0
    return inside


def fields_of(loop):
    """The closed loop at each corner, and at the middle, of its uncertain parameters."""
    states, centre = loop["states"], [parsed(loop["equilibrium"][x]) for x in loop["states"]]
    laws = {}
    for u, law in loop["feedback"].items():
        low, high = map(parsed, loop["input_limits"].get(u, ["-inf", "inf"]))
        laws[u] = sympy.Max(low, sympy.Min(high, parsed(law)))
    field = [parsed(loop["dynamics"][x]).subs(laws) for x in states]
    if loop["taylor_order"] and laws and not loop["input_limits"]:
        field = [field[0].series(parsed(states[0]), centre[0], loop["taylor_order"] + 1).removeO()]
    for x, row in loop.get("mass", {}).items():
        field[states.index(x)] /= parsed(row[x])
    constants = {name: parsed(text) for name, text in loop.get("definitions", {}).items()}
    ranges = [np.linspace(*matrix([ends])[0], 3) for ends in loop["uncertain"].values()]
    for values in itertools.product(*ranges):
        given = constants | dict(zip(loop["uncertain"], values, strict=True))
        parts = [function(f.subs(given), states) for f in field]
        yield lambda x, parts=parts: np.array([part(*x) for part in parts])


def require_falling(claim, loop, points):
    """V is zero at an equilibrium by the stated one, and elsewhere positive and falling."""
    states, is_discrete = claim["states"], bool(parsed(loop["dt"]))
    centre = np.array([float(parsed(loop["equilibrium"][x])) for x in states])
    V, rate = function(parsed(claim["V"]), states), float(parsed(claim.get("rate", "0")))
    slopes = [function(parsed(claim["V"]).diff(x), states) for x in states]
    is_strict = not re.match("stable|not", claim.get("stability", ""))
    radius = [float(parsed(loop["equilibrium_radius"].get(x, "0"))) for x in states]
    assert abs(V(*centre)) < 1e-12 and (V(*points) > 0).all()
    for field in fields_of(loop):

        def step(x, field=field):
            return field(x) - x * is_discrete

        rest = fsolve(step, centre, xtol=1e-12, full_output=True)[0] if any(radius) else centre
        assert (
            np.abs(step(rest)).max() < 1e-12 and (abs(rest - centre) <= np.add(radius, 1e-12)).all()
        )
        moved = field(points)
        along = sum(slope(*points) * f for slope, f in zip(slopes, moved, strict=True))
        change = (V(*moved) - V(*points) if is_discrete else along) + rate * V(*points)
        assert (change < 0 if is_strict else change <= 1e-9).all()


def points_about(claim):
    centre = np.array([[float(parsed(claim["equilibrium"][x]))] for x in claim["states"]])
    steps = np.random.default_rng(0).standard_normal((len(centre), 20_000))
    return centre + steps / np.linalg.norm(steps, axis=0) * np.geomspace(1e-4, 1e4, 20_000)


def require_true_region(claim):
    states, points = claim["states"], points_about(claim)
    inside = function(parsed(claim["V"]), states)(*points) <= float(parsed(claim["level"]))
    require_falling(claim, claim, points[:, inside])
    if claim["shape"] is not None:
        shape = function(parsed(claim["shape"]), states)(*points)
        assert inside[shape <= float(parsed(claim["beta"]))].all()
    for u in claim["input_limits"].keys() - claim["saturates"]:
        low, high = (float(parsed(end)) for end in claim["input_limits"][u])
        law = function(parsed(claim["feedback"][u]), states)(*points[:, inside])
        assert low <= law.min() and law.max() <= high
    assert (claim["scope"] == "exact") == (claim["taylor_order"] is None)


def require_true_lyapunov(claim):
    points = points_about(claim)
    inside = in_set(claim["on"], claim["states"], points)
    for loop in (claim, *claim["switches_with"]):
        require_falling(claim, loop, points[:, inside])
    if "equalities" not in claim["stability"]:
        assert inside.all() or "globally" not in claim["stability"]
        assert inside[:100].all() or "stable" not in claim["stability"]


def require_true_linear(claim):
    def is_definite(M):
        return np.linalg.eigvalsh(M + M.T).min() > -1e-12

    P, rate = matrix(claim["P"]), float(parsed(claim["rate"]))
    K = None if claim["K"] is None else matrix(claim["K"])
    for k, rows in enumerate(claim["A"]):
        A = matrix(rows) - (0 if K is None else matrix(claim["B"][k]) @ K)
        change = A.T @ P @ A - P if parsed(claim["dt"]) else A.T @ P + P @ A
        assert is_definite(P) and is_definite(-change - rate * P) and rate >= 0
    if claim["max_gain"] is not None:
        assert np.linalg.norm(K, 2) <= parsed(claim["max_gain"])
    for row, bound in zip(K if claim["max_input"] else (), claim["max_input"], strict=True):
        assert is_definite(matrix(claim["ellipsoid"]) - P)
        assert np.sqrt(row @ np.linalg.solve(P, row)) <= parsed(bound)


def require_true_hinf(claim):
    plant, controller = (
        [np.polynomial.Polynomial(matrix([p])[0]) for p in claim[key]]
        for key in ("plant", "controller")
    )
    parts = [p * q for p, q in zip(plant, controller, strict=True)]
    s = 1j * np.geomspace(1e-3, 1e3, 2_000)
    assert sum(parts).roots().real.max() < 0
    for part, bound in zip(parts, claim["bounds"], strict=True):
        assert bound is None or np.abs(part(s) / sum(parts)(s)).max() <= parsed(bound)


def require_true_bounds(claim):
    names = claim["variables"]
    points = np.random.default_rng(0).uniform(-3, 3, (len(names), 200_000))
    for bound in claim["bounds"]:
        values = function(parsed(bound["polynomial"]), names)(*points)
        assert (
            values[in_set(bound["on"], names, points)] >= float(parsed(bound["at_least"]))
        ).all()


def require_true(claim):
    judges = {
        "region": require_true_region,
        "lyapunov": require_true_lyapunov,
        "linear": require_true_linear,
        "hinf": require_true_hinf,
        "bounds": require_true_bounds,
    }
    judges[claim["kind"]](claim)


@cache
def made(kind):
    return KINDS[kind]().certificate.to_dict()


@pytest.mark.parametrize("kind", KINDS)
def test_whatever_is_accepted_is_true(kind):
    data, rejected = made(kind), set()
    require_true(data["claim"])
    for key, claim in changes(data["claim"]):
        if ls.verify({**data, "claim": claim}):
            require_true(claim)
        else:
            rejected.add(key)
    assert rejected == data["claim"].keys()


@pytest.mark.parametrize(
    ("kind", "false"),
    [
        ("synthesised", {"feedback": {"u": "1000*x"}}),
        ("clipped", {"saturates": []}),
        ("uncertain", {"beta": "0.3"}),
        ("trimmed", {"equilibrium_radius": {}, "dynamics": {"x": "0.1001 - x + x^3"}}),
        ("written", {"definitions": {"k": "3"}}),
        ("switching", {"rate": "1.9"}),
        ("stable", {"stability": "globally asymptotically stable"}),
        ("linear", {"max_gain": "1"}),
        ("hinf", {"bounds": ["1", None]}),
        ("sturm", {"bounds": [{"polynomial": "x^3 + 1", "at_least": "0", "on": []}]}),
    ],
)
def test_the_judge_sees_a_false_claim(kind, false):
    with pytest.raises(AssertionError):
        require_true(made(kind)["claim"] | false)
