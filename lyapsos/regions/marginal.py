"""A searched Lyapunov function, for an equilibrium whose linearisation decides nothing."""

from dataclasses import replace
from itertools import product

from flint import fmpq

from lyapsos.algebra.polynomial import Polynomial
from lyapsos.algebra.sets import BasicSet
from lyapsos.algebra.transforms import squared_length
from lyapsos.lyapunov.search import AFFORDABLE_SIDE, LyapunovSearch
from lyapsos.proof.certificate import claim_of
from lyapsos.proof.claims import ClosedLoop, LyapunovClaim
from lyapsos.sos.cones import SOS
from lyapsos.sos.settings import Settings

_DEGREES = (2, 4)
_RADII = (fmpq(1), fmpq(1, 10), fmpq(1, 100))


def searched_candidate(loop: ClosedLoop, settings: Settings) -> Polynomial | None:
    """A V that falls on some ball. It is only a candidate, so the widest cone looks for it."""
    for degree, radius in product(_DEGREES, _RADII):
        ball = BasicSet((radius**2 - squared_length(loop.states),))
        search = LyapunovSearch([loop], ball, fmpq(0), replace(settings, cone=SOS, refine=0))
        if search.side(degree) <= AFFORDABLE_SIDE and search.of_degree(degree):
            claim = search.best and claim_of(search.best)
            assert isinstance(claim, LyapunovClaim)
            return claim.V
    return None
