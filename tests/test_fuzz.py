"""Whatever a reader is given, it gives a result or our own error.

For a longer run, set LYAPSOS_FUZZ_ROUNDS to a number above 1. Each round has its own seed.
"""

import copy
import json
import os
import random
import re
from contextlib import suppress
from functools import cache

import pytest

import lyapsos as ls

pytestmark = pytest.mark.parametrize("seed", range(int(os.environ.get("LYAPSOS_FUZZ_ROUNDS", 1))))

NUMBERS = ["0", "-1", "2", "0.5", "1e-400", "1e400", "1e300", "1e-300", "1e29", "nan", "-inf"]
PIECES = [
    *"xyuπθ()[]{}+-*/^.,;=#'\"\\<>&_ \n\t²⁻−·\u00a0\u200b\ufeff\0٣",
    *["**", ".^", "sin(", "abs(", "sqrt(", "log(", "pi", "true", "```", '"""', "1979-05-27"],
    *NUMBERS,
]
MODEL = """name = "cart"
inputs = ["u"]
taylor = 3
dt = 0
[parameters]
b = 0.1
k = "2*b"
[uncertain]
c = [1, 2]
[dynamics]
x = "y"
y = "u - k*y*c - sin(x)"  # the load
[mass]
y.y = "2 + cos(x)"
[equilibrium]
x = "0*pi"
[input_limits]
u = [-2, 2]
"""
CLOSINGS = ["[lqr]\nQ = [10, 1]\nR = [[1]]\n", '[feedback]\nu = "-3*x - y"\n']
URDF = """<?xml version="1.0"?>
<robot name="arm">
<link name="base"/>
<link name="upper"><inertial><origin xyz="0 0 0.5" rpy="0 0.1 0"/><mass value="1"/>
<inertia ixx="0.1" iyy="0.1" izz="0.1" ixy="0"/></inertial></link>
<link name="lower"><inertial><origin xyz="0 0 0.5"/><mass value="2"/></inertial></link>
<joint name="hip" type="continuous"><parent link="base"/><child link="upper"/>
<axis xyz="0 1 0"/><dynamics damping="0.1"/></joint>
<joint name="knee" type="revolute"><parent link="upper"/><child link="lower"/>
<origin xyz="0 0 1"/><axis xyz="0 1 0"/><limit effort="5"/></joint>
</robot>
"""


def expression(generator, names, depth=3):
    if not depth or generator.random() < 0.25:
        return generator.choice([*names, *names, "pi", "1", "3", *NUMBERS[:9]])
    left, right = (expression(generator, names, depth - 1) for _ in range(2))
    if generator.random() < 0.3:
        functions = ["sin", "cos", "tan", "exp", "log", "sqrt", "tanh", "atan", "abs", "sign"]
        return f"{generator.choice(functions)}({left})"
    return f"({left} {generator.choice('+-*/^')} {right})"


def damaged(generator, text):
    """With a few tokens replaced, added or removed, or a line moved."""
    tokens = re.findall(r"[\w.]+|[\s\S]", text)
    for _ in range(generator.randint(1, 2)):
        at, way = generator.randrange(len(tokens)), generator.random()
        if way < 0.4 and (numbers := [k for k, t in enumerate(tokens) if t[:1].isdigit()]):
            tokens[generator.choice(numbers)] = generator.choice(NUMBERS)
        else:
            piece = generator.choice([generator.choice(PIECES), generator.choice(tokens), ""])
            tokens[at : at + (way < 0.8)] = [piece]
    lines = "".join(tokens).split("\n")
    if generator.random() < 0.2:
        lines.insert(generator.randrange(len(lines)), lines.pop(generator.randrange(len(lines))))
    return "\n".join(lines)


def saved(generator, text, path):
    data = text.encode(generator.choice(["utf-8"] * 7 + ["utf-16", "cp1252", "gbk"]), "replace")
    if generator.random() < 0.1:
        at = generator.randrange(len(data))
        data = data[:at] + generator.choice([b"", generator.randbytes(1) + data[at:]])
    path.write_bytes(data)
    return path


def test_expressions(seed):
    generator, read = random.Random(seed), 0
    for _ in range(500):
        text = expression(generator, "x")
        text = damaged(generator, text) if generator.random() < 0.5 else text
        with suppress(ls.LyapsosError):
            p = ls.Polynomial(text)
            assert ls.Polynomial(str(p)) == p
        with suppress(ls.LyapsosError):
            read += bool(ls.System({"x": text}).taylor(2).dynamics)
    assert read > 50


def test_model_files(seed, tmp_path):
    generator, read = random.Random(seed), 0
    values = ["[]", "{}", "[[]]", "[{a = 1}]", "{a = {b = 1}}", "true", '""', "07:32:00", *NUMBERS]
    for _ in range(400):
        text = (MODEL + generator.choice(CLOSINGS)).replace(
            "taylor = 3", "", generator.randint(0, 1)
        )
        if generator.random() < 0.4:
            entry = generator.choice(re.findall(r"= .*", text))
            formula = f'"{expression(generator, "xyb", 2)}"'
            text = text.replace(entry, f"= {generator.choice([formula, generator.choice(values)])}")
        else:
            text = damaged(generator, text)
        with suppress(ls.LyapsosError):
            system = ls.load(saved(generator, text, tmp_path / "model.toml"))
            read += bool(system.equilibrium and system._loop)
    assert read > 10


def test_urdf_files(seed, tmp_path):
    generator, read = random.Random(seed), 0
    for _ in range(200):
        path = saved(generator, damaged(generator, URDF), tmp_path / "arm.urdf")
        options = generator.choice([{}, {"passive": "hip"}, {"locked": "hip"}, {"fixed": "lower"}])
        with suppress(ls.LyapsosError):
            read += bool(ls.System.from_urdf(path, **options).equilibrium)
    assert read > 10


SYSTEMS = {
    "limited": lambda: ls.System(
        {"x": "x + u"}, inputs="u", feedback="-2*x", input_limits={"u": 1}
    ),
    "pendulum": lambda: ls.load("pendulum"),
    "mass": lambda: ls.System(
        {"x": "-a*sin(x)"}, uncertain={"a": [1, 2]}, mass={"x": {"x": "2 + cos(x)"}}
    ),
}


@cache
def certificate(kind):
    return ls.region_of_attraction(SYSTEMS[kind]()).certificate.to_dict()


def damage_entry(generator, holder, names):
    key = generator.choice(list(holder) if isinstance(holder, dict) else range(len(holder)))
    value, way = holder[key], generator.random()
    if isinstance(value, dict | list) and value and way < 0.85:
        damage_entry(generator, value, names)
    elif isinstance(value, str) and value and way < 0.7:
        formula = expression(generator, names, 2)
        choices = [damaged(generator, value), formula, f"{value} + 0*{formula}"]
        holder[key] = generator.choice(choices)
    elif generator.random() < 0.2:
        del holder[key]
    else:
        junk = [None, True, 0, -1, 3, 2**70, 0.5, "", [], [[]], {}, {names[0]: "1"}, [value] * 2]
        holder[key] = generator.choice([*junk, *NUMBERS])


@pytest.mark.parametrize("kind", SYSTEMS)
def test_certificates(seed, kind, tmp_path):
    generator, system, true = random.Random(seed), SYSTEMS[kind](), certificate(kind)
    assert ls.verify(true, system)
    for count in range(150):
        data = copy.deepcopy(true)
        damage_entry(generator, data[generator.choice(["claim", "proof"])], [*system.states, "z1"])
        # Each system has a second equilibrium below this level, so no proof can be right.
        if is_false := count % 2:
            data["claim"]["level"] = "1000"
        if count % 5 == 0:
            text = json.dumps(data) if is_false else damaged(generator, json.dumps(data))
            data = tmp_path / "proof.json"
            data.write_text(text, "utf-8")
        with suppress(ls.LyapsosError):
            verdict = ls.verify(data, system if count % 4 else None)
            assert not (verdict and is_false)
