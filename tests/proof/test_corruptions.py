"""Every change that makes a claim false, or a proof wrong, is rejected."""

import copy
import json
import random
import subprocess
import sys
from functools import cache

import pytest

import lyapsos as ls
from lyapsos.bench.problems import ring

CONES = ("sos", "sdsos", "dsos")


@cache
def _certificate(cone):
    return ls.region_of_attraction(ls.load("van-der-pol"), cone=cone).certificate.to_dict()


def changed(data, path, value):
    """A copy with the entry at `path` replaced, mapped by a function, or (for ...) removed."""
    data = holder = copy.deepcopy(data)
    *steps, last = (int(key) if key.isdigit() else key for key in path.split("."))
    for step in steps:
        holder = holder[step]
    if value is ...:
        del holder[last]
    else:
        holder[last] = value(holder[last]) if callable(value) else value
    return data


@pytest.mark.parametrize("cone", CONES)
@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("claim.level", "2.30448"),
        ("claim.level", "inf"),
        ("claim.level", "-1"),
        ("claim.dynamics.x2", lambda f: f"{f} + 0.01*x2^3"),
        ("claim.dynamics.x2", lambda f: f"{f} + 1e-40*x2^5"),
        ("claim.dynamics.x2", lambda f: f"{f} + 1e-40"),
        ("claim.dynamics", lambda field: {x: f"-({f})" for x, f in field.items()}),
        ("claim.dynamics", lambda field: dict.fromkeys(field, "0")),
        ("claim.V", lambda V: f"{V} - 0.01*x1^2"),
        ("claim.V", lambda V: f"{V} - 1"),
        ("claim.V", lambda V: f"-({V})"),
        ("claim.V", "0"),
        ("claim.dt", "1"),
        ("claim.equilibrium.x1", "0.1"),
        ("claim.scope", "taylor"),
        ("claim.uncertain", {"a": [0, 1]}),
        ("proof.conditions.positive", ...),
        ("proof.conditions.decrease", ...),
        ("proof.conditions", {}),
        ("proof", {}),
        ("proof.conditions.decrease", {"blocks": [], "multipliers": [[], []], "cofactors": []}),
        ("proof.conditions.decrease.multipliers.1", ...),
        ("proof.conditions.decrease.blocks.0", ...),
        ("proof.conditions.decrease.blocks.0.unit", lambda unit: f"-{unit}"),
        ("proof.conditions.decrease.blocks.0.slack", "0"),
        ("proof.conditions.decrease.blocks.0.slack", "-1"),
        ("proof.steps.1.coordinates", lambda forms: [forms[0]] * 2),
        ("proof.steps.1.coordinates", ["0", "0"]),
        ("proof.steps.1.coordinates.0", lambda form: f"{form} + z1^2"),
        ("proof.steps.1.radius", "0"),
        ("proof.steps.0.radius", "0"),
        ("proof.steps.0", ...),
        ("proof.steps.1", ...),
        ("proof.steps.1.conditions", ["positive"]),
        ("proof.steps.1.rule", "trust me"),
        ("proof.cone", "any"),
    ],
)
def test_a_corruption_is_rejected(cone, path, value):
    assert ls.verify(_certificate(cone))
    verdict = ls.verify(changed(_certificate(cone), path, value))
    assert not verdict
    assert verdict.reason


@pytest.mark.parametrize(
    ("made", "claimed"), [("sos", "sdsos"), ("sos", "dsos"), ("sdsos", "dsos")]
)
def test_a_proof_must_be_of_the_cone_that_it_names(made, claimed):
    assert not ls.verify(changed(_certificate(made), "proof.cone", claimed))
    assert ls.verify(changed(_certificate(claimed), "proof.cone", made))


def test_a_window_cannot_count_a_block_of_v_twice():
    data = ls.region_of_attraction(*ring(4), sparse=True, cone="sdsos").certificate.to_dict()
    assert ls.verify(data)
    assert "repeats" in ls.verify(changed(data, "proof.steps.2.windows.0", lambda w: w + w)).reason


@pytest.mark.parametrize(
    ("system", "reason"),
    [
        ("parrilo", "its states are x1, x2"),
        (ls.System({"x1": "-x2", "x2": "x1 + (x1^2 - 1.0000000001)*x2"}), "equation of x2"),
        (ls.System({"x1": "-x2", "x2": "x1 + (x1^2 - 1)*x2"}, dt=1), "time step"),
        (ls.System({"x1": "-x2", "x2": "sin(x1) + (x1^2 - 1)*x2"}), "no such closed loop"),
    ],
)
def test_another_model_is_rejected(system, reason):
    assert reason in ls.verify(_certificate("sos"), system).reason
    assert ls.verify(_certificate("sos"), ls.System({"x2": "x1 - x2 + x2*x1^2", "x1": "-x2"}))


def test_a_taylor_claim_cannot_pass_for_an_exact_one():
    data = ls.region_of_attraction(ls.load("pendulum").taylor(3)).certificate.to_dict()
    assert "Taylor model of order 3" in ls.verify(data, "pendulum").reason
    assert not ls.verify(data, ls.load("pendulum").with_lqr([11, 1], 1))
    relabelled = changed(changed(data, "claim.scope", "exact"), "claim.taylor_order", None)
    assert not ls.verify(relabelled, "pendulum")


def test_a_raised_bound_is_rejected():
    data = ls.minimize_on_sphere("x^4 + y^4").certificate.to_dict()
    assert not ls.verify(changed(data, "claim.bounds.0.at_least", "0.5000001"))
    assert not ls.verify(changed(data, "claim.bounds.0.on", []))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:200], "truncated"),
        (lambda text: "[]", "not a certificate"),
        (lambda text: text.replace('"format": 2', '"format": 3'), "upgrade lyapsos"),
        (lambda text: text.replace('"level"', '"level": "9", "level"'), "same key twice"),
    ],
)
def test_a_damaged_file_is_explained(tmp_path, damage, message):
    (tmp_path / "proof.json").write_text(damage(json.dumps(_certificate("sos"))))
    with pytest.raises(ls.LyapsosError, match=message):
        ls.verify(tmp_path / "proof.json")


def paths(data, prefix=""):
    children = (
        data.items()
        if isinstance(data, dict)
        else enumerate(data)
        if isinstance(data, list)
        else ()
    )
    for key, child in children:
        yield f"{prefix}{key}"
        yield from paths(child, f"{prefix}{key}.")


@pytest.mark.parametrize("cone", ["sos", "sdsos"])
def test_random_damage_never_rescues_a_false_claim_or_crashes(cone):
    false = changed(_certificate(cone), "claim.level", "2.4")
    junk = [
        ...,
        None,
        True,
        0,
        -1,
        2**70,
        0.5,
        "",
        "0",
        "1/0",
        "z1",
        "x1^200",
        [],
        [[]],
        {},
        [0, 0, 0],
    ]
    generator = random.Random(0)
    places = [path for path in paths(false) if path not in ("format", "claim.level")]
    for _ in range(400):
        assert not ls.verify(changed(false, generator.choice(places), generator.choice(junk)))


def test_the_checker_runs_with_no_solver_importable(tmp_path, van_der_pol):
    van_der_pol.certificate.save(tmp_path / "proof.json")
    script = (
        "import sys\n"
        "sys.modules.update(dict.fromkeys('clarabel scs qics cvxpy scipy numpy'.split()))\n"
        "from lyapsos.cli.main import main\n"
        "sys.exit(main(['verify', 'proof.json']))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.returncode, done.stdout[:6]) == (0, "Valid:")


def _hinf():
    import control

    return ls.fixed_order_hinf(control.tf(1, [1, 0, 0]), 1, "(s + 1)^3", sensitivity=3)


UNCERTAIN = ls.System({"x": "-x + a*(3 - a)*x^3"}, uncertain={"a": [0, 2]})
OTHER_KINDS = {
    "uncertain": lambda: ls.maximize_region(UNCERTAIN, shape="x^2"),
    "lyapunov": lambda: ls.find_lyapunov(
        [UNCERTAIN, ls.System({"x": "-x/(1 + x^2)"})], on="x^2 <= 0.1"
    ),
    "linear": lambda: ls.state_feedback_lmi([[0, 1], [2, -1]], [0, 1], max_gain=20, max_input=9),
    "hinf": _hinf,
    "bounds": lambda: ls.prove_nonnegative("x*y", on=["x >= 0", "y >= 0"], r=1),
    "exact": lambda: ls.positivity.prove_univariate("x^3", on="x >= 0"),
}


@pytest.mark.parametrize("kind", OTHER_KINDS)
def test_random_damage_to_any_kind_gives_a_verdict(kind):
    data = OTHER_KINDS[kind]().certificate.to_dict()
    junk = [
        ...,
        None,
        True,
        0,
        -1,
        2**70,
        0.5,
        "",
        "0",
        "-1",
        "inf",
        "z1",
        "x",
        [],
        [[]],
        {},
        [0, 0],
        ["1"],
    ]
    generator, places = random.Random(0), [path for path in paths(data) if path != "format"]
    places += [path for path in places if path.count(".") < 3] * 4
    verdicts = [
        ls.verify(changed(data, generator.choice(places), generator.choice(junk)))
        for _ in range(500)
    ]
    assert sum(map(bool, verdicts)) < 100
