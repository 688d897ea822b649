"""A stored bound outlives the arithmetic that made it, and is never believed."""

import copy
import json
from dataclasses import replace
from fractions import Fraction
from functools import cache
from pathlib import Path

import pytest

import lyapsos as ls
from lyapsos.algebra import dense_enclosure, enclosure
from lyapsos.algebra.balls import rounded_up
from lyapsos.algebra.numbers import binary
from lyapsos.proof import case, dense_changes, enclosing
from lyapsos.proof.remainder import remainder_of
from lyapsos.proof.rules.young import young_bound

SYSTEMS = {
    "pendulum": ls.load("pendulum"),
    "nested": ls.System({"x": "-x + y^2/(2 + cos(x))", "y": "-sin(y + pi*x^2)"}),
    "uncertain": ls.System({"x": "-2*x + a*(exp(x) - 1)"}, uncertain={"a": [0.5, 1]}),
    "discrete": ls.System({"x": "x/2 + x*atan(x)"}, dt=1),
}
STORED = Path(__file__).parents[2] / "format_1" / "region-of-every-table.json"


@cache
def stored(name):
    return ls.region_of_attraction(SYSTEMS[name]).certificate.to_dict()


def derived_errors(monkeypatch, data):
    """The verdict, and the sum of the errors that the checker works out for itself."""
    errors, covering = [], case._covering

    def watched(bound, value):
        errors.extend(value.errors)
        return covering(bound, value)

    def weighed(space, terms, weights):
        errors.extend(binary(term.remainder.factor) for term in terms)
        return young_bound(space, terms, weights)

    with monkeypatch.context() as patch:
        patch.setattr(dense_changes, "young_bound", weighed)
        patch.setattr(case, "_covering", watched)
        return ls.verify(data), sum(errors)


def tighten(monkeypatch):
    """Longer constants, finer rounding, and the remainder that holds in place of the stated one."""
    require, check = enclosing.require_approximation, enclosing.Enclosing._enclosed

    class Truer:
        def __init__(self, source):
            self.source, self.bound, self.weights = source, source.bound, source.weights

        def function(self, function, centre, *others):
            found = self.source.function(function, centre, *others)
            require(function, centre, found)
            return replace(found, remainder=remainder_of(function, centre, found))

    def enclosed(self, *arguments):
        self.source = self.source if isinstance(self.source, Truer) else Truer(self.source)
        return check(self, *arguments)

    monkeypatch.setattr(enclosing.Enclosing, "_enclosed", enclosed)
    monkeypatch.setattr(enclosure, "_CONSTANT_BITS", 160)
    monkeypatch.setattr(dense_enclosure, "ULP", dense_enclosure.ULP / 2)
    monkeypatch.setattr(enclosure, "rounded_up", lambda x, bits=32: rounded_up(x, bits + 40))


@pytest.mark.parametrize("name", SYSTEMS)
def test_a_tighter_arithmetic_breaks_no_stored_proof(name, monkeypatch):
    data = json.loads(json.dumps(stored(name)))
    verdict, before = derived_errors(monkeypatch, data)
    assert verdict
    tighten(monkeypatch)
    verdict, after = derived_errors(monkeypatch, data)
    assert verdict and 0 < after < before
    assert ls.verify(STORED)


def test_a_looser_arithmetic_is_not_covered(monkeypatch):
    exact, dense = stored("uncertain"), stored("nested")
    monkeypatch.setattr(enclosure, "rounded_up", lambda x, bits=32: rounded_up(x, 2))
    monkeypatch.setattr(dense_enclosure, "ULP", 1e-4)
    assert "stored bound" in ls.verify(exact).reason and "stored" in ls.verify(dense).reason


def scaled(bound, factor):
    return bound | {"errors": [str(Fraction(error) * factor) for error in bound["errors"]]}


@pytest.mark.parametrize("name", SYSTEMS)
@pytest.mark.parametrize(
    "forge",
    [
        lambda bound: None,
        lambda bound: scaled(bound, Fraction(1, 1000)),
        lambda bound: scaled(bound, -1),
        lambda bound: bound | {"errors": bound["errors"][1:]},
        lambda bound: bound | {"errors": ["1", *["0"] * (len(bound["errors"]) - 1)]},
        lambda bound: bound | {"polynomial": f"{bound['polynomial']} - z1^2/1000"},
        lambda bound: bound | {"polynomial": f"{bound['polynomial']} - z1^41"},
    ],
)
def test_a_stored_bound_is_not_believed(name, forge):
    data = copy.deepcopy(stored(name))
    bounds = data["proof"]["steps"][0]["bounds"]
    bounds[-1] = forge(bounds[-1])
    assert "bound" in ls.verify(data).reason


def test_equations_as_written_have_to_be_enclosed_once():
    data = copy.deepcopy(stored("discrete"))
    enclosures, *others = data["proof"]["steps"]
    data["proof"]["steps"] = [enclosures, enclosures, *others]
    assert "enclosed already" in ls.verify(data).reason
    data["proof"]["steps"] = [step for step in others if step.get("conditions") == ["positive"]]
    data["proof"]["conditions"] = {"positive": data["proof"]["conditions"]["positive"]}
    assert "no step encloses" in ls.verify(data).reason
