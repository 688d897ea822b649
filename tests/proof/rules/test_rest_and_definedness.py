"""Cancelling loses nothing: neither a point where V is undefined, nor a constant away from rest."""

import pytest

import lyapsos as ls
from lyapsos import System
from lyapsos.algebra.polynomial import constant_term
from lyapsos.conditions.sectors import SectorFitter
from lyapsos.proof.rules.kink import HIGH, Kink

SQUARE = "(x - pi)^2"
CLAIMS = {"set": {"on": [f"{SQUARE} <= 1"]}, "region": {"level": "0.8", "ellipsoid": SQUARE}}


def about_pi(enclosed, V, claim):
    """Both the set and the region hold x = 5/2, and neither holds x = 1."""
    system = System({"x": "pi - x"}, equilibrium={"x": "pi"})
    return enclosed(system, V, written=True, radius="1.2", **CLAIMS[claim])


@pytest.mark.parametrize("claim", CLAIMS)
@pytest.mark.parametrize(
    "V",
    [
        f"{SQUARE} + log(x - 5/2) - log(x - 5/2)",
        f"{SQUARE} + 0*sqrt(x - 5/2)",
        f"{SQUARE} + (x - pi)*(exp(log(x - 5/2)) - x + 5/2)",
    ],
    ids=["difference", "zero factor", "inverse function"],
)
def test_a_proof_for_the_simplified_V_does_not_serve_the_written_one(enclosed, fault, claim, V):
    assert "has no approximation" in fault(about_pi(enclosed, SQUARE, claim), V=V)


@pytest.mark.parametrize("claim", CLAIMS)
def test_a_divisor_that_cancels_in_V_keeps_its_sign(enclosed, claim):
    def with_pole(at):
        return about_pi(enclosed, f"{SQUARE}*(x - {at})/(x - {at})", claim)

    assert ls.verify(with_pole("1"))
    assert with_pole("5/2") is None


def test_a_band_away_from_the_equilibrium_keeps_its_constant(enclosed, monkeypatch):
    """In a band wholly beyond a kink, a proof may list just the piece that it meets there.

    Then only the band says that the case does not hold the equilibrium. The fitter lists the same
    pieces in every band, so it is made to list that one.
    """
    usual, beyond = SectorFitter.kink, []

    def kink(self, value, gaps, case):
        if any(constant_term(g) < 0 < constant_term(g.diff("z1")) for g in case.cuts):
            beyond.append(case)
            return Kink((HIGH,))
        return usual(self, value, gaps, case)

    def region(limit):
        # The kink is at x <= 0.2, and the first cut above zero at x = 0.26.
        system = System({"x": f"tanh(3*x)/1000 - x + x^2 + min(x/2, {limit})"})
        return enclosed(system, "x^2", "0.81", radius="0.91", functions=True, cut_at=0.2)

    monkeypatch.setattr(SectorFitter, "kink", kink)
    assert ls.verify(region("0.08"))
    assert beyond
    assert region("0.1") is None  # At x = 0.9 the rate is above 0.01.
