import pytest

import lyapsos as ls

CLEAN = """name = "café"
inputs = ["u"]

[parameters]
b = 0.1

[dynamics]
"é" = "omega"
omega = "u - b*omega - é^3"

[lqr]
Q = [10, 1]
R = [1]
"""


def loaded(tmp_path, data):
    path = tmp_path / "model.toml"
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    return ls.load(path)


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("[dynamics]", "[Dynamics]").replace("Q =", "q ="),
        CLEAN.replace('"é" =', "é ="),
        CLEAN.replace("0.1", '"0.1"'),
        CLEAN.replace("é^3", "e\u0301^3;"),
    ],
    ids=range(9),
)
def test_files_as_people_save_them(tmp_path, data):
    assert loaded(tmp_path, data) == loaded(tmp_path, CLEAN)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (
            CLEAN.replace("[dynamics]", "[dynamic]"),
            "line 7: unknown table.*Did you mean 'dynamics'",
        ),
        (CLEAN + "[input_limits]\nu = [2]", r"\[input_limits\] u: not a range"),
        (CLEAN + "[uncertain]\nb = [1, 0]", r"\[uncertain\] b: not a range"),
        (CLEAN + '[feedback]\nu = "0"', "Keep one"),
        (CLEAN + "N = [1]", r"\[lqr\]: unknown table or key 'N'"),
        (CLEAN.replace("R = [1]", ""), "weight is missing"),
        (CLEAN.replace("0.1", "0,1"), "line 5.*decimals with a point"),
        (CLEAN.replace("0.1", "inf"), "b: .*not a finite number"),
        (CLEAN.replace('"omega"', "omega"), "line 8.*with the quotes"),
        (CLEAN.replace('"omega"', "“omega”"), "curly quotes"),
        (CLEAN.replace("b*omega", "b omega"), r"\[dynamics\] omega: an operator is missing"),
        ("", "no equation"),
    ],
    ids=range(12),
)
def test_mistakes_name_the_file_and_the_cause(tmp_path, data, message):
    with pytest.raises(ls.LyapsosError, match=f"model.toml.*{message}"):
        loaded(tmp_path, data)


@pytest.mark.parametrize(
    "system",
    [
        ls.load("pendulum").taylor(3),
        ls.load("chain-2").with_lqr([[2, 1, 0, 0], [1, 2, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]], 3),
        ls.System({"θ": "θ/3 + u"}, inputs="u", feedback="θ^2", dt=0.1, name='a "b"\n[c]'),
    ],
    ids=lambda system: system.name[:1],
)
def test_a_saved_model_loads_equal(tmp_path, system):
    system.save(tmp_path / "saved.toml")
    assert ls.load(tmp_path / "saved.toml") == system
