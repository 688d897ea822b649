"""What sets a region's level, in words."""

import math

import numpy as np
from flint import fmpq

from lyapsos.proof.claims import RegionClaim
from lyapsos.proof.loops import Loop
from lyapsos.proof.statement import limit_texts, point_text
from lyapsos.regions.best import Best
from lyapsos.simulation.ceiling import Ceiling

# A level with this share of a ceiling counts as set by it, and not by the proof.
_REACHES = 0.95
# Above so many states a point is too long to read, and `ceiling_point` has it.
_FEW_STATES, _NOISE = 4, fmpq(1, 10**12)


def limited_by(claim: RegionClaim, search: Best | None) -> str | None:
    if claim.level is None or search is None or (ceiling := search.ceiling) is None:
        return None
    level, reaches = float(claim.level), min(_REACHES, search.sweep.share)
    if level >= reaches * ceiling.level:
        return cause_of(ceiling, search)
    for u, reach in sorted(search.reached.items(), key=lambda pair: pair[1]):
        if u not in claim.saturates and level >= reaches * reach:
            return _input_limit(claim.loop, u)
    if math.isinf(ceiling.level):
        return "the proof"
    share = 100 * level / ceiling.level
    return f"the proof, at {share:.2g}% of the level of {cause_of(ceiling, search)}"


def _input_limit(loop: Loop, name: str) -> str:
    return f"the input limit {name} in [{', '.join(limit_texts(loop.limits[name]))}]"


def cause_of(ceiling: Ceiling, search: Best) -> str:
    if ceiling.limit:
        return ceiling.limit
    loop, stop = (
        search.loop,
        f"V stops falling{' fast enough' * bool(search.claim.requirements.rate)}",
    )
    where = f"a point where {stop}"
    if len(loop.states) <= _FEW_STATES:
        noise = _NOISE * max(map(abs, ceiling.point))
        rows = zip(loop.states, loop.equilibrium, ceiling.point, strict=True)
        point = {x: centre + step * int(abs(step) > noise) for x, centre, step in rows}
        where = f"the point {point_text(point, 4)}, where {stop}"
    if not loop.limits:
        return where
    flow = search.flows[0]
    laws = flow.law(np.array(ceiling.point, float)[:, None])
    passes = ((laws < flow.low) | (laws > flow.high))[:, 0]
    held = [u for u, does in zip(loop.feedback, passes, strict=True) if does]
    return f"{_input_limit(loop, held[0])}: it is saturated at {where}" if held else where
