"""The ceiling of a loop that is not one polynomial, over samples of its uncertain parameters."""

from collections.abc import Callable, Sequence

import numpy as np
from flint import fmpq

from lyapsos.algebra.monomials import Floats
from lyapsos.conditions.frame import Frame
from lyapsos.run import Run
from lyapsos.simulation.ceiling import Ceiling, lowest_ceiling, sampled_crossing
from lyapsos.simulation.directions import spread_rays
from lyapsos.simulation.flow import Flow, parameter_samples
from lyapsos.simulation.pockets import Starts
from lyapsos.systems.system import System, loop_of

# Where it is looked for, in units of a guess at it: anywhere, and near a region.
_WIDE, NEARBY = (np.geomspace(1e-3, 1e3, 140), 100), (np.geomspace(0.05, 2, 24), 200)


def sampled_ceiling(
    system: System,
    flow_of: Callable[[System, Sequence[fmpq]], Flow],
    frame: Frame,
    run: Run,
    *,
    seeds: Sequence[Sequence[fmpq]] = (),
    saturating: int | None = None,
    grid: tuple[Floats, int] | None = None,
    above: float = 0.0,
    only_seeds: bool = False,
) -> Ceiling | None:
    """`frame` is fitted to the guess. `grid` has the radii, and the number of rays.

    `seeds` are points of x - equilibrium near which V may rise. With `only_seeds`, the search
    starts from nowhere else.
    """
    radii, count = grid or _WIDE
    flows = (flow_of(system, values) for values in parameter_samples(loop_of(system)))
    given = np.linalg.solve(frame.axes, np.array(seeds, float).reshape(-1, frame.goal.size).T)
    given = given[:, given.any(axis=0)]
    if only_seeds and not given.size:
        return None
    spread = given[:, :0] if only_seeds else spread_rays(frame.rates, count)
    starts = Starts(radii, spread, given)
    return lowest_ceiling(
        sampled_crossing(frame.V, frame.axes, flow, saturating, starts, run, above)
        for flow in flows
    )
