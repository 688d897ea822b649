"""What the equations as written say about a region of their Taylor model."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from lyapsos.proof.certificate import proof_of, region_claim
from lyapsos.proof.statement import state_text
from lyapsos.regions.frame import Frame
from lyapsos.regions.region import Region
from lyapsos.run import Run
from lyapsos.simulation.ceiling import Ceiling, SampledSearch, lowest_ceiling
from lyapsos.simulation.flow import parameter_samples, true_flow

_RADII, _WIDE_RADII = np.geomspace(0.05, 2, 24), np.geomspace(1e-2, 1e3, 120)
_RAYS = 200


def with_true_ceiling(region: Region, run: Run) -> Region:
    if region.certificate is None or region.scope != "taylor":
        return region
    run.say("looking for the ceiling of the equations as written")
    found = None
    with suppress(KeyboardInterrupt), run.without_limit():
        found = _lowest(region, run)
    if found is None:
        return region
    assert region.level is not None
    warning = (
        f" Warning: for the equations as written, V stops decreasing inside this region, at level "
        f"{found.level:.6g}, where {state_text(region._loops[0], found.point)}. "
        "Leave out --taylor for a region that holds for them."
    )
    message = region.message + warning * (found.level < region.level)
    return replace(region, true_upper_bound=found.level, message=message)


def _lowest(region: Region, run: Run) -> Ceiling | None:
    assert region.certificate is not None and region.level is not None
    claim, proof, system = (
        region_claim(region.certificate),
        proof_of(region.certificate),
        region._system,
    )
    frame = Frame(
        claim.loop, claim.V, tuple(proof.coordinates), proof.radius, (1.0,) * len(region.states)
    )
    seeds = (
        []
        if region.ceiling_point is None
        else [np.subtract(region.ceiling_point, region.equilibrium).tolist()]
    )
    radii = _RADII if math.isfinite(region.level) else _WIDE_RADII
    return lowest_ceiling(
        SampledSearch(frame, true_flow(system, parameters), run).lowest(radii, _RAYS, seeds)
        for parameters in parameter_samples(claim.loop)
    )
