"""The sets of a certificate, each made when it is first needed."""

from dataclasses import dataclass, replace
from functools import cached_property

from flint import fmpq

from lyapsos.algebra.monomials import Floats
from lyapsos.proof.claims import RegionClaim
from lyapsos.proof.steps import Proof
from lyapsos.simulation.extent import extent_of
from lyapsos.simulation.general_sublevel import sublevel_set
from lyapsos.simulation.sublevel import Sublevel


@dataclass(frozen=True)
class ClaimedSets:
    """The region, and the inner set if there is one. An extent has one row a state."""

    claim: RegionClaim
    proof: Proof

    def at(self, level: fmpq | None) -> Sublevel:
        return sublevel_set(replace(self.claim, level=level), self.proof)

    @cached_property
    def region(self) -> Sublevel:
        return self.at(self.claim.level)

    @cached_property
    def inner(self) -> Sublevel | None:
        return self.at(self.claim.inner_level) if self.claim.inner_level else None

    @cached_property
    def extent(self) -> Floats:
        return extent_of(self.region)

    @cached_property
    def inner_extent(self) -> Floats | None:
        return None if self.inner is None else extent_of(self.inner)
