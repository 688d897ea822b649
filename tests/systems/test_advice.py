"""A model's messages give advice that works, and a saved model loses nothing."""

import control
import pytest

import lyapsos as ls
from lyapsos import System
from lyapsos.systems.system import loop_of, model_of


@pytest.mark.parametrize("routine", [ls.region_of_attraction, ls.find_lyapunov])
@pytest.mark.parametrize(
    ("rate", "tables", "fault"),
    [
        ("(-x - v)/m", {}, "divides by zero"),
        ("(-x - v)*inverse", {"parameters": {"inverse": "1/m"}}, "'1/m' divides by zero"),
        ("-x - v", {"mass": {"v": {"v": "m"}}}, "mass matrix is singular"),
    ],
)
def test_an_uncertain_mass_that_may_be_zero_is_named(routine, rate, tables, fault):
    system = System({"x": "v", "v": rate}, uncertain={"m": [-0.1, 2]}, **tables)
    with pytest.raises(ls.LyapsosError, match=rf"{fault} for some m in \[-0.1, 2\]. Narrow"):
        routine(system)


@pytest.mark.parametrize(
    ("rate", "tables", "works"),
    [
        ("3 - x - x^3", {}, True),
        ("x + u", {"inputs": "u", "feedback": "1 - 2*x"}, True),
        ("u", {"inputs": "u", "feedback": "2"}, False),
        ("x + u", {"inputs": "u", "feedback": "0.9 - 1.5*x", "input_limits": {"u": 1}}, False),
        ("-(x^2 - 2)^3", {"equilibrium": [1.4]}, False),
        ("3 - x", {"state_limits": {"x": 1}}, False),
    ],
)
def test_trim_is_advised_just_where_it_works(rate, tables, works):
    system = System({"x": rate}, **tables)
    with pytest.raises(ls.LyapsosError) as refusal:
        ls.region_of_attraction(system)
    assert ("trim" in str(refusal.value), "system.trim()" in str(refusal.value)) == (works, works)
    if works:
        assert ls.region_of_attraction(system.trim()).status == "certified"
    else:
        with pytest.raises(ls.LyapsosError):
            ls.region_of_attraction(system.trim())


@pytest.mark.parametrize("start", [[0.2, 0.1], [1, -1], [0.3, 1e-3]])
def test_trim_leaves_a_rate_at_exactly_zero(start):
    pendulum = System({"q": "w", "w": "u - sin(q) - w/7"}, inputs="u", equilibrium=start)
    assert loop_of(pendulum.with_feedback("0.7 - 3*q - 2*w").trim()).equilibrium[1] == 0
    assert "*w" in pendulum.trim().with_lqr(1, 1).feedback["u"]


def test_an_empty_name_is_no_name(tmp_path):
    (path := tmp_path / "lag.toml").write_text('name = ""\n[dynamics]\nx = "-x"\n')
    assert (ls.load(path).name, System({"x": "-x"}, name=" ").name) == ("lag", "system")


def test_notes_and_caveats_are_saved(tmp_path):
    rounded = System.from_control(control.ss(-1 / 3, 1, 1, 0, dt=None))
    limited = System({"x": "u"}, inputs="u", input_limits={"u": "sqrt(2)"})
    for system, count in ((rounded, 2), (limited, 1)):
        system.save(tmp_path / "m.toml")
        ours, again = model_of(system), model_of(ls.load(tmp_path / "m.toml"))
        assert (again.notes, again.caveats) == (ours.notes, ours.caveats)
        assert len(again.notes + again.caveats) == count


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("notes = [1]", "line 1, notes: not a list of texts"),
        ('[outputs]\ny = "z"', r"line 2, \[outputs\] y: unknown name 'z'"),
        ('[definitions]\na = "b"\nb = "x"', "unknown name 'b'"),
        ('[definitions]\nx = "1"', "both a state and a definition"),
    ],
)
def test_what_save_writes_is_checked_when_it_is_read(tmp_path, text, message):
    (path := tmp_path / "m.toml").write_text(f'{text}\n[dynamics]\nx = "-x"\n')
    with pytest.raises(ls.LyapsosError, match=message):
        ls.load(path)
