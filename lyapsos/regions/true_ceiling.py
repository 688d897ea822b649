"""What the equations as written say about a region of their Taylor model."""

import math
from dataclasses import replace

import numpy as np

from lyapsos.lyapunov.result import first_loop
from lyapsos.proof.certificate import proof_of, region_claim
from lyapsos.proof.goals import Goal, in_z
from lyapsos.proof.statement import state_text
from lyapsos.regions.frame import Frame
from lyapsos.regions.region import Region, system_of
from lyapsos.run import OutOfTimeError, Run
from lyapsos.simulation.ceiling import Ceiling, SampledSearch, lowest_ceiling
from lyapsos.simulation.flow import parameter_samples, true_flow
from lyapsos.simulation.rays import spread_rays
from lyapsos.simulation.sublevel import coordinates_of

_RADII, _WIDE_RADII = np.geomspace(0.05, 2, 24), np.geomspace(1e-2, 1e3, 120)
_RAYS = 200


def with_true_ceiling(region: Region, run: Run) -> Region:
    if region.certificate is None or region.scope != "taylor":
        return region
    run.say("looking for the ceiling of the equations as written")
    try:
        with run.overtime():
            found = _lowest(region, run)
    except (KeyboardInterrupt, OutOfTimeError):
        note = " It is not compared with the equations as written, for lack of time."
        return replace(region, message=region.message + note)
    if found is None:
        return region
    assert region.level is not None
    warning = (
        f" Warning: for the equations as written, V stops decreasing inside this region, at level "
        f"{found.level:.6g}, where {state_text(first_loop(region), found.point)}. "
        "Leave out --taylor for a region that holds for them."
    )
    message = region.message + warning * (found.level < region.level)
    return replace(region, true_upper_bound=found.level, message=message)


def _lowest(region: Region, run: Run) -> Ceiling | None:
    assert region.certificate is not None and region.level is not None
    claim, size = region_claim(region.certificate), len(region.states)
    V, radii = in_z(claim.V), _WIDE_RADII
    frame = Frame(Goal(V, None, V), coordinates_of(proof_of(region.certificate), size))
    if math.isfinite(region.level):
        frame, radii = frame.fitted(region.level), _RADII
    point, rays = region.ceiling_point, spread_rays(np.ones(size), _RAYS)
    seeds = [] if point is None else [np.subtract(point, region.equilibrium).tolist()]
    flows = (true_flow(system_of(region), values) for values in parameter_samples(claim.loop))
    searches = (SampledSearch(frame.V, frame.axes, flow, run) for flow in flows)
    return lowest_ceiling(search.lowest(radii, rays, seeds) for search in searches)
