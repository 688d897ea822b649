"""No certified claim is contradicted by the equations as written, whatever their units.

Each system is made in unit coordinates s about a known equilibrium, and then written in states
x = unit * (s + centre). sympy and mpmath evaluate the very text that lyapsos is given.
"""

import random

import mpmath
import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp

import lyapsos as ls

STATES = ("x", "y")
KINDS = ("exact", "typed", "offset", "irrational", "trimmed", "singular", "fragile", "absent")


@pytest.fixture(autouse=True)
def many_digits():
    with mpmath.workdps(150):
        yield


def drawn(kind, generator):
    """The equations, the stated point, each state's unit, and the true equilibrium or None."""
    pick = generator.choice
    units = [f"1e{pick([-9, -6, -3, 0, 0, 3, 6, 9])}" for _ in STATES]
    a, b = (f"({x}/{unit})" for x, unit in zip(STATES, units, strict=True))
    root, y0, is_discrete = pick([2, 3, 5]), pick([0, 0, 1, 300]), generator.random() < 0.25
    s, t, small = f"({root} - {a}^2)", f"({b} - {y0})", f"{pick([1, -1])}e-{pick([6, 10, 13, 20])}"
    c, d = (round(generator.uniform(-1, 1), 2) for _ in range(2))
    x0, stated = mpmath.sqrt(root), f"sqrt({root})"
    if kind in ("exact", "offset") or (kind in ("singular", "absent") and pick([0, 1])):
        s, x0, stated = f"({root} - {a})", mpmath.mpf(root), str(root)
    elif kind != "irrational":
        stated = mpmath.nstr(x0, pick([9, 12, 16, 17]))
    rates = [s, f"-{t} + ({c})*{s} + ({d})*{pick([f'{t}^3', f'{s}*{t}', f'sin({t})^2'])}"]
    true = [x0, mpmath.mpf(y0)]
    if kind == "offset":
        rates[1] = rates[1].replace(t, f"({t} - ({small}))")
        true[1] += mpmath.mpf(small)
    elif kind == "singular":
        rates[1] = f"-{t}^3 + ({pick([0, 0, small])})^3"
        true[1] += 0 if "(0)" in rates[1] else mpmath.mpf(small)
    elif kind == "fragile":  # Unstable, unless the first state is taken to rest a little aside.
        rates[1] = f"({pick([1, -1])})*{s}*{t} + {t}^3"
    elif kind == "absent":
        rates[1], true = f"{small.lstrip('-')} + {pick([f'{s}^2', f'{t}^2', 0])}", None
    dynamics = {
        x: f"{x} + {unit}*({rate})/10" if is_discrete else f"{unit}*({rate})"
        for x, unit, rate in zip(STATES, units, rates, strict=True)
    }
    point = [f"{units[0]}*{stated}", f"{units[1]}*{y0}"]
    system = ls.System(dynamics, equilibrium=point, dt=int(is_discrete))
    units = [mpmath.mpf(unit) for unit in units]
    true = true and [value * unit for value, unit in zip(true, units, strict=True)]
    return system.trim() if kind == "trimmed" else system, units, true


def function_of(expressions):
    return sympy.lambdify(sympy.symbols(STATES), expressions, "mpmath")


def parsed(text):
    return sympy.sympify(text, rational=True)


def require_true(result, system, units, true, generator):
    assert true is not None, "There is no equilibrium."
    claim = result.certificate.claim
    stated = function_of([parsed(claim["equilibrium"][x]) for x in STATES])(0, 0)
    for x, found, value, unit in zip(STATES, stated, true, units, strict=True):
        assert (
            abs(found - value) <= mpmath.mpf(claim["equilibrium_radius"].get(x, 0)) + 1e-45 * unit
        )
    assert np.all(np.abs(np.subtract(result.equilibrium, true)) <= 1e-6 * np.array(units))

    V = parsed(claim["V"])
    field = function_of([parsed(system.dynamics[x]) for x in STATES])
    about_stated, gradient = function_of(V), function_of([V.diff(x) for x in sympy.symbols(STATES)])
    shift = [a - b for a, b in zip(stated, true, strict=True)]

    def height(point, function=about_stated):
        return function(*np.add(point, shift))

    level = mpmath.mpf(claim.get("level", "inf"))
    is_strict = "asymptotically" in claim.get("stability", "asymptotically")
    inside = []
    for _ in range(60):
        size = mpmath.mpf(10) ** generator.choice(
            [generator.uniform(-22, 1), generator.uniform(-1, 1)]
        )
        steps = [size * generator.gauss(0, 1) * generator.choice([0, 1, 1, 1]) for _ in STATES]
        point = np.add(true, np.multiply(steps, units))
        is_in_set = not claim.get("on") or sum(step**2 for step in steps) < 0.009
        if any(steps) and is_in_set and height(point) <= level:
            moved = field(*point)
            change = (
                height(moved) - height(point)
                if system.dt
                else np.dot(height(point, gradient), moved)
            )
            assert height(point) > 0 and (change < 0 if is_strict else change <= 0), steps
            inside.append(point)

    if claim["kind"] == "region" and not system.dt:
        start = max(inside, key=height)

        def rate(_, s):
            return np.array(np.divide(field(*np.add(true, np.multiply(s, units))), units), float)

        first = np.array((start - true) / units, float)
        last = solve_ivp(rate, (0, 8), first, method="LSODA", rtol=1e-6, atol=1e-12).y[:, -1]
        assert height(np.add(true, np.multiply(last, units))) < height(start)


def claims(system, units, true):
    """Each routine in turn; None where it refuses the model."""
    centre = [system.equilibrium[x] for x in STATES]
    V = " + ".join(
        f"(({x} - {c!r})/{mpmath.nstr(unit, 1)})^2"
        for x, c, unit in zip(STATES, centre, units, strict=True)
    )
    for attempt in (
        lambda: ls.region_of_attraction(system, V, time_limit=2),
        lambda: ls.check_lyapunov(system, V, on=f"{V} <= 0.01", time_limit=2),
        lambda: ls.find_lyapunov(system, degree=2, time_limit=2),
    ):
        try:
            yield attempt()
        except ls.LyapsosError:
            yield None


def certified_claims(kind, seeds):
    count = 0
    for seed in seeds:
        generator = random.Random(f"{kind} {seed}")
        system, units, true = drawn(kind, generator)
        for result in claims(system, units, true):
            if result is not None and result.status == "certified":
                require_true(result, system, units, true, generator)
                assert ls.verify(result.certificate.to_dict(), system, strict=True)
                count += 1
    return count


@pytest.mark.parametrize("kind", KINDS)
def test_no_certified_claim_is_false(kind):
    count = certified_claims(kind, range(4))
    assert count == 0 if kind in ("fragile", "absent") else count >= 2
