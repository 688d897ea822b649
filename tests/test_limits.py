"""Input that is built to be huge is refused, before it takes the time or the memory."""

import copy
from functools import cache

import pytest

import lyapsos as ls
from lyapsos.proof.case import StoredBound

DEEP = 100_000


def chain(first, step):
    return {"a0": first, **{f"a{k + 1}": step.replace("@", f"a{k}") for k in range(60)}}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('x = "-sin(x) + x^999999999"', "degree above the limit of 200"),
        ('x = "-9^9^9^9*x"', "over the limit of 100,000"),
        ('x = "-exp(exp(exp(9)))*x"', "too large to work with"),
        (f'x = "{"(" * DEEP}x{")" * DEEP}"', "nesting deeper than 64"),
        (f"x = {'[' * DEEP}{']' * DEEP}", "nesting deeper than 64"),
        (f"x = {'{a = ' * DEEP}1{'}' * DEEP}", "nesting deeper than 64"),
        (f"x{'.a' * DEEP} = 1", "nesting deeper than 64"),
        (f"x = 0x{'f' * DEEP}", "too long"),
        (f"x = 1e{'9' * 30}", "too long"),
    ],
    ids=range(9),
)
def test_a_model_file(tmp_path, text, message):
    (tmp_path / "model.toml").write_text(f"[dynamics]\n{text}")
    with pytest.raises(ls.LyapsosError, match=f"line 2.*{message}"):
        ls.region_of_attraction(ls.load(tmp_path / "model.toml"))


@pytest.mark.parametrize(
    ("read", "megabytes"), [(ls.load, 64), (ls.System.from_urdf, 16), (ls.verify, 512)]
)
def test_the_size_of_a_file(tmp_path, read, megabytes):
    with open(tmp_path / "large", "wb") as file:
        file.truncate((megabytes << 20) + 1)
    with pytest.raises(ls.LyapsosError, match=f"limit of {megabytes} MB"):
        read(tmp_path / "large")


def test_the_number_of_states_and_of_links(tmp_path):
    with pytest.raises(ls.LyapsosError, match="limit of 5,000"):
        ls.System({f"x{k}": 0 for k in range(5_001)})
    (tmp_path / "long.urdf").write_text(f"<robot>{'<link/>' * 1_001}</robot>")
    with pytest.raises(ls.LyapsosError, match="limit of 1,000"):
        ls.System.from_urdf(tmp_path / "long.urdf")


@pytest.mark.parametrize("first", ["3", "pi"])
@pytest.mark.parametrize("step", ["@*@", "@^2", "@ + 1/@"])
def test_parameters_that_square_each_other(first, step):
    with pytest.raises(ls.LyapsosError, match=r"\[parameters\] a\d+: .* too many digits"):
        ls.region_of_attraction(ls.System({"x": "-a60*x"}, parameters=chain(first, step)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x" + "*9^90000" * 100, "too many digits"),
        ("+".join(f"x^{k}/{k + 1000}^20000" for k in range(100)), "too many digits"),
        (f"({'+'.join(f'x{k}' for k in range(2_000))})^2", "may expand to over"),
    ],
    ids=["product", "denominators", "variables"],
)
def test_a_polynomial(text, message):
    with pytest.raises(ls.LyapsosError, match=message):
        ls.Polynomial(text)


def test_a_long_sum_with_one_long_denominator_is_not_too_large():
    p = ls.Polynomial("+".join(f"x^{k % 100}*y^{k // 100}/7^400" for k in range(2_000)))
    assert p([1, 1]) * 7**400 == 2_000


@pytest.mark.parametrize("depth", [100, DEEP])
def test_nesting_in_json(tmp_path, depth):
    (tmp_path / "proof.json").write_text(f'{{"format": 1, "claim": {"[" * depth}{"]" * depth}}}')
    with pytest.raises(ls.LyapsosError, match="nesting deeper than 64"):
        ls.verify(tmp_path / "proof.json")


def square_of(*basis):
    return {"basis": list(basis), "unit": "1", "squares": [[1] * len(basis)], "weights": [1]}


@pytest.mark.parametrize(
    "blocks",
    [
        [square_of("(z1 + z2 + 1)^80")] * 1_000,
        [square_of(*(f"(z1 + z2 + {k})^200" for k in range(1_000)))],
        [square_of(*["z1"] * DEEP)],
    ],
    ids=["blocks", "powers", "basis"],
)
def test_an_expanded_certificate(van_der_pol, blocks):
    data = van_der_pol.certificate.to_dict()
    data["proof"]["conditions"]["positive"]["blocks"] = blocks
    verdict = ls.verify(data)
    assert not verdict
    assert "than the limit for its size" in verdict.reason


@cache
def written():
    return ls.region_of_attraction(ls.System({"x": "-sin(x)"})).certificate.to_dict()


@pytest.mark.parametrize(
    ("first", "step"),
    [
        ("3", "@*@"),
        ("pi", "@*@"),
        ("x + 2", "@*@"),
        ("x^30", "@*@"),
        ("x + 1", "1/@*1/@"),
        ("1/(x + 1)", "@*@"),
    ],
)
def test_definitions_that_square_each_other(first, step, monkeypatch):
    data = copy.deepcopy(written())
    data["claim"]["definitions"] = chain(first, step)
    data["proof"]["steps"][0]["clears"] = True
    assert not ls.verify(data)
    # A stored bound may stop it before any limit does. So here each is made to fit.
    monkeypatch.setattr(
        "lyapsos.proof.rules.enclosure._Stored.bound",
        lambda _, value, lost: StoredBound(sum(value.parts), value.errors),
    )
    verdict = ls.verify(data)
    assert not verdict
    assert "limit" in verdict.reason or "too large" in verdict.reason


def test_a_written_certificate_with_a_huge_v():
    data = copy.deepcopy(written())
    data["claim"]["V"] = f"({' + '.join(f'sin({k})' for k in range(1, 20))})^8"
    verdict = ls.verify(data)
    assert not verdict
    assert "than the limit for its size" in verdict.reason
