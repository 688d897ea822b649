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
        CLEAN.encode("utf-32"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(" = ", "\u00a0=\u00a0").replace("[lqr]", "\u200b[lqr]\u200b"),
        CLEAN.replace("\nomega", "\nome\u200bga").replace("b*omega", "b*ome\u200bga"),
        f"\n```toml\n{CLEAN}```\n",
        CLEAN.replace("u - b", "u − b"),
        CLEAN.replace("u - b", "u – b").encode("cp1252"),
        CLEAN.encode() + b"# caf\xe9 \x81\n",
        CLEAN.replace("[10, 1]", '["10", 1E0]'),
    ],
    ids=range(18),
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
        (CLEAN + "[input_limits]\nu = [2]", r"line 16, \[input_limits\] u: not a range"),
        (CLEAN + "[uncertain]\nb = [1, 0]", r"line 16, \[uncertain\] b: not a range"),
        (CLEAN + '[feedback]\nu = "0"', "Keep one"),
        (CLEAN + "N = [1]", r"line 15, \[lqr\]: unknown table or key 'N'"),
        (CLEAN.replace("R = [1]", ""), "weight is missing"),
        (CLEAN.replace("0.1", "0,1"), "line 5.*decimals with a point"),
        (CLEAN.replace("0.1", "inf"), r"line 5, \[parameters\] b: .*not a finite number"),
        (CLEAN.replace('"omega"', "omega"), "line 8.*with the quotes"),
        (CLEAN.replace('"omega"', "“omega”"), "curly quotes"),
        (
            CLEAN.replace("b*omega", "b omega"),
            r"line 9, \[dynamics\] omega: an operator is missing",
        ),
        ("", "no equation"),
        (CLEAN.replace("b*omega", "2omega"), r"line 9, .*Did you mean '2\*omega'"),
        (CLEAN.replace("b*omega", "0,5*omega"), "line 9, .*decimals with a point"),
        (CLEAN.replace("b*omega", "omga"), "line 9, .*'omga'. Did you mean 'omega'"),
        (CLEAN.replace("b*omega", "NaN"), "line 9, .*'NaN' is not a finite number"),
        (CLEAN.replace("b*omega", "E"), r"line 9, .*write exp\(1\)"),
        (CLEAN.replace("[dynamics]", "[DYNAMICS]").replace("b*", "c*"), "line 9, .*name 'c'"),
        (CLEAN.replace("b = 0.1", 'b = """\n1\n"""\nB = "2b"'), r"line 8, \[parameters\] B:"),
        (CLEAN.replace("b = 0.1", 'b = "b"'), "line 5, .*circular"),
        (CLEAN.replace("b = 0.1", "b = 1\nomega = 1"), "line 6, .*both a state and a parameter"),
        (CLEAN.replace("b = 0.1", '"2b" = 1'), "line 5, .*cannot be a name"),
        (CLEAN.replace("Q = [10, 1]", "q = [\n1,\n2, 3]"), r"line 12, \[lqr\] Q: its size"),
        (CLEAN + "[equilibrium]\nu = 0\nomeg = 1", "line 17, .*Did you mean 'omega'"),
        (CLEAN + '[mass]\nomega.é = 0\nomega.omega = "2b"', r"line 17, \[mass\] omega, omega:"),
        (CLEAN + "[mass]\nomega = {w = 1}", "line 16, .*unknown name 'w'"),
        (CLEAN + "dt = 1", "line 15, .*above the first table"),
        (CLEAN + "```", "line 15: .*Markdown fence"),
        (CLEAN + "% MATLAB", "line 15: .*comment with #"),
        ("dt = 1e400\n" + CLEAN, "line 1, dt: .*Rescale"),
        (CLEAN.encode("utf-16")[:-1], "truncated"),
        (b"PK\3\4\0\0", "not a text file"),
    ],
    ids=lambda value: value[-24:] if isinstance(value, str) else "bytes",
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


ANGLE = '# {comment}\n[dynamics]\n{name} = "-{name}"  # {comment}\n'
CODE_PAGES = [
    ("cp1251", "угол"),
    ("cp1253", "θ"),
    ("gbk", "角度"),
    ("cp949", "각도"),
    ("cp932", "表"),
]


@pytest.mark.parametrize(("encoding", "word"), CODE_PAGES)
def test_a_code_page_matters_only_outside_comments(tmp_path, encoding, word):
    in_comments = ANGLE.format(comment=word, name="x").encode(encoding)
    assert loaded(tmp_path, in_comments).dynamics == {"x": "-x"}
    for name in (word, f"{word}_dot"):
        with pytest.raises(ls.LyapsosError, match=r"line 3: this is not UTF-8.*Save the file as"):
            loaded(tmp_path, ANGLE.format(comment=word, name=name).encode(encoding))


def test_a_stray_byte_garbles_no_name(tmp_path):
    text = ANGLE.format(comment="20 ?C", name="größe").encode()
    assert loaded(tmp_path, text.replace(b"?", b"\xb0")).states == ("größe",)
    assert loaded(tmp_path, text.decode().encode("cp1252")).states == ("größe",)
    with pytest.raises(ls.LyapsosError, match="line 4: this is not UTF-8"):
        loaded(tmp_path, text + b'caf\xe9 = "0"')


def test_numbers_and_text_serve_for_each_other(tmp_path):
    system = loaded(tmp_path, 'name = 747\ntaylor = "3"\ndt = "0.5"\n[dynamics]\nx = \u22120.5')
    assert system == ls.System({"x": "-0.5"}, name="747", dt=0.5).taylor(3)


def test_the_letter_pi_is_the_constant_unless_it_is_a_name(tmp_path):
    text = '[dynamics]\nx = "sin(x)/π"\n[equilibrium]\nx = "π"'
    assert loaded(tmp_path, text) == loaded(tmp_path, text.replace("π", "pi"))
    assert loaded(tmp_path, text + "\n[parameters]\nπ = 3").equilibrium == {"x": 3}
    with pytest.raises(ls.LyapsosError, match="unknown name 'π'"):
        loaded(tmp_path, text + "\n[parameters]\npi = 3")


def test_sympy_s_special_names_are_ordinary(tmp_path):
    text = """[parameters]
lambda = 1
beta = 2
gamma = 3
[dynamics]
S = "-lambda*S"
E = "-beta*E"
I = "-gamma*I"
"""
    assert loaded(tmp_path, text).linearize().A.diagonal().tolist() == [-1, -2, -3]


def test_a_urdf_file_is_read_in_the_encoding_that_it_declares(tmp_path):
    text = """
<?xml version="1.0" encoding="windows-1251"?>
<robot name="r"><link name="a"/><link name="b"><inertial><mass value="2"/></inertial></link>
<joint name="ось" type="prismatic"><parent link="a"/><child link="b"/><axis xyz="0 0 1"/>
<limit effort="1.79769e308"/></joint></robot>"""
    (tmp_path / "lift.urdf").write_bytes(text.encode("cp1251"))
    lift = ls.System.from_urdf(tmp_path / "lift.urdf")
    assert (lift.equilibrium["ось_effort"], lift.input_limits) == (19.62, {})
