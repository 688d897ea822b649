"""The pose nearest to a given one that a robot can hold, and the efforts that hold it."""

from dataclasses import replace

import numpy as np
from flint import fmpq

from lyapsos.algebra.numbers import binary, round_to, significant
from lyapsos.algebra.polynomial import constant_term
from lyapsos.errors import ModelError
from lyapsos.systems.expansion import expand
from lyapsos.systems.floats import WrittenPlant
from lyapsos.systems.model import Model
from lyapsos.systems.trim import moved_to

_STEPS = 60
_LONGEST_STEP = 0.3
_NUDGE = 1e-6
# A pose is rounded to this, so that it is the same on every machine.
_GRID = fmpq(1, 10**13)


def held_still(model: Model) -> Model:
    """The joints move as little as it takes to leave no load on a passive one."""
    assert model.robot is not None
    count, driven = len(model.states) // 2, model.robot.driven
    given = expand(_unloaded(model), 0).centre
    if any(given[count : 2 * count]):
        raise ModelError(f"{model.source}[equilibrium]: a static pose has no rates. Remove them.")
    passive = [k for k in range(count) if k not in driven]
    start = np.array(given[:count], float)
    pose = _balanced(model, start, passive) if passive else start
    moves = zip(model.states, start, pose, strict=False)
    model = moved_to(model, {q: round_to(binary(b), _GRID) for q, a, b in moves if a != b})
    loads = [constant_term(f) for f in expand(_unloaded(model), 0).field[count:]]
    efforts = zip(model.inputs, driven, strict=True)
    return moved_to(model, {u: significant(-loads[k], 17) for u, k in efforts})


def _unloaded(model: Model) -> Model:
    """Its field is what gravity does to each joint."""
    pose = {x: value for x, value in model.equilibrium.items() if x not in model.inputs}
    return replace(model, mass={}, equilibrium=pose)


def _balanced(model: Model, pose: np.ndarray, passive: list[int]) -> np.ndarray:
    plant, count = WrittenPlant(replace(model, mass={})), len(pose)
    nudges = _NUDGE * np.hstack([np.zeros((count, 1)), np.eye(count), -np.eye(count)])
    for _ in range(_STEPS):
        states = np.vstack([pose[:, None] + nudges, 0 * nudges])
        loads = plant.at(states, np.zeros((len(model.inputs), states.shape[1])))[count:][passive]
        slopes = (loads[:, 1 : count + 1] - loads[:, count + 1 :]) / (2 * _NUDGE)
        if np.abs(loads[:, 0]).max() <= 1e-14 * (1 + 100 * np.abs(slopes).max()):
            return pose
        step = np.linalg.lstsq(slopes, -loads[:, 0], rcond=1e-7)[0]
        step[np.abs(step) < 1e-7 * np.abs(step).max()] = 0
        pose = pose + step * min(1.0, _LONGEST_STEP / max(np.abs(step).max(), 1e-300))
    worst = model.states[passive[np.abs(loads[:, 0]).argmax()]]
    raise ModelError(
        f"{model.source}[equilibrium]: no pose near this one leaves the passive joint {worst} "
        "without load. Give a closer pose, or drive that joint."
    )
