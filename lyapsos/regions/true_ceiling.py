"""What the equations as written say about a region of their Taylor model."""

import math
from dataclasses import replace

import numpy as np

from lyapsos.conditions.frame import Frame
from lyapsos.lyapunov.result import first_loop
from lyapsos.proof.certificate import proof_of, region_claim
from lyapsos.proof.claims import polynomial_V
from lyapsos.proof.goals import Goal, in_z
from lyapsos.proof.rules.lasalle import LaSalle
from lyapsos.proof.statement import state_text
from lyapsos.regions.region import Region, system_of
from lyapsos.run import OutOfTimeError, Run
from lyapsos.simulation.flow import true_flow
from lyapsos.simulation.sublevel import coordinates_of


def with_true_ceiling(region: Region, run: Run) -> Region:
    if region.certificate is None or region.level is None or region.scope != "taylor":
        return region
    if not (claim := region_claim(region.certificate)).is_plain or proof_of(
        region.certificate
    ).step(LaSalle):
        return region
    run.say("looking for the ceiling of the equations as written")
    V, point = in_z(polynomial_V(claim)), region.ceiling_point
    frame, grid = Frame(Goal(V, None, V), coordinates_of(proof_of(region.certificate), V)), None
    from lyapsos.regions.sampled_ceiling import NEARBY, sampled_ceiling

    if math.isfinite(region.level):
        frame, grid = frame.fitted(region.level), NEARBY
    seeds = [] if point is None else [np.subtract(point, region.equilibrium).tolist()]
    # The two loops differ a little in their inner levels too, which is not what is asked here.
    inner = float(claim.inner_level)
    above = inner and min(2 * inner, math.sqrt(inner * region.level))
    try:
        with run.overtime():
            found = sampled_ceiling(
                system_of(region), true_flow, frame, run, seeds=seeds, grid=grid, above=above
            )
    except (KeyboardInterrupt, OutOfTimeError):
        note = " There was no time to compare it with the equations as written."
        return replace(region, message=region.message + note)
    if found is None:
        return region
    warning = (
        f" Warning: for the equations as written, V stops decreasing inside this region, at level "
        f"{found.level:.6g}, where {state_text(first_loop(region), found.point)}. "
        "For a region that holds for them, leave out .taylor(order), or --taylor."
    )
    message = region.message + warning * (found.level < region.level)
    return replace(region, true_upper_bound=found.level, message=message)
