"""Compares every URDF file of example-robot-data with Pinocchio's own reading of it.

python benchmarks/urdf_files.py

The exit code is 1 if accelerations differ, or if a file is refused for no documented reason.
"""

import re
import sys
from fnmatch import fnmatchcase
from importlib import metadata
from xml.etree import ElementTree

import numpy as np
import pinocchio as pin

import lyapsos as ls
from lyapsos.simulation.pinocchio_plant import PinocchioPlant
from lyapsos.systems.floats import WrittenPlant

TOLERANCE = 1e-8
# The refusals of docs/robots.md, each with the joints to lock for a second try, if that can help.
LIMITS = {
    "alex_psyonic_hands.urdf": ("mimic: there is no joint", ["*_q2"]),
    "icub.urdf": ("moves no inertia", ["neck_yaw"]),
    "iris_simple.urdf": ("0 joints move", []),
    "quadrotor_base.urdf": ("0 joints move", []),
    "romeo.urdf": ("moves no inertia", ["LHand", "RHand"]),
    "romeo_laas_small.urdf": ("not positive semidefinite", []),
    "tiago_dual.urdf": ("101 joints move", ["caster_*"]),
}


def urdf_files():
    files = metadata.files("example-robot-data")
    return {file.name: str(file.locate()) for file in files if file.suffix == ".urdf"}


def coupling(path, model, free, locked):
    """G and the offsets, such that the joints of Pinocchio's model are at G q + offsets."""
    joints = {joint.get("name"): joint for joint in ElementTree.parse(path).findall("joint")}
    G, offsets = np.zeros((model.nv, len(free))), np.zeros(model.nv)
    for name, row in zip(model.names[1:], model.idx_vs[1:], strict=True):
        factor = 1.0
        while (mimic := joints[name].find("mimic")) is not None and mimic.get("joint") in joints:
            offsets[row] += factor * float(mimic.get("offset", 0))
            name, factor = mimic.get("joint"), factor * float(mimic.get("multiplier", 1))
        if not any(fnmatchcase(name, pattern) for pattern in locked):
            G[row, free.index(re.sub(r"\W", "_", name))] = factor
    return G, offsets


def mass_and_bias(model, G, offsets, q, v):
    data, place = model.createData(), pin.integrate(model, pin.neutral(model), G @ q + offsets)
    upper = np.triu(pin.crba(model, data, place))
    bias = pin.rnea(model, data, place, G @ v, np.zeros(model.nv))
    return G.T @ (upper + np.triu(upper, 1).T) @ G, G.T @ bias


def with_own_mimics(path, free):
    """Pinocchio's model with its own mimic joints, if it can read them, and the joints' order."""
    try:
        model = pin.buildModelFromUrdf(path, mimic=True)
    except (ValueError, RuntimeError, TypeError):
        return None
    names = [re.sub(r"\W", "_", model.names[k]) for k in range(1, model.njoints) if model.nvs[k]]
    return model, np.eye(len(free))[[free.index(name) for name in names]]


def compared(path, locked=()):
    """The largest error in an acceleration a, as a share of 1 + |a|, and how mimics were read.

    Both the equations and the plant that simulates them are compared, at three random states.
    """
    system, model = ls.System.from_urdf(path, locked=list(locked)), pin.buildModelFromUrdf(path)
    count = len(system.states) // 2
    free = system.states[:count]
    G, offsets = coupling(path, model, free, locked)
    readings, how = [(model, G, offsets)], ""
    if model.nv > count and not locked:
        own = with_own_mimics(path, free)
        readings += [(*own, 0)] if own else []
        how = "with Pinocchio's mimic joints" if own else "Pinocchio cannot read its mimic joints"
    ours = (
        WrittenPlant(system._model).at,
        PinocchioPlant(system._model.robot, np.zeros((2 * count, 1))),
    )
    errors = []
    for q, v, push in np.random.default_rng(0).uniform(-1, 1, (3, 3, count)):
        for reading in readings:
            M, bias = mass_and_bias(*reading, q, v)
            u = 10 * push * M.diagonal()
            expected = np.linalg.solve(M, u - bias - G.T @ (model.damping * (G @ v)))
            for plant in ours:
                found = plant(np.concatenate([q, v])[:, None], u[:, None])[count:, 0]
                errors.append(np.abs(found - expected) / (1 + np.abs(expected)))
    return float(np.max(errors)), how


def outcome(name, path):
    """A verdict, the error if there is one, and a remark."""
    try:
        pin.buildModelFromUrdf(path)
    except ValueError:
        return "not read by Pinocchio", None, ""
    try:
        verdict, (error, remark) = "matched", compared(path)
    except ls.LyapsosError as refusal:
        reason, locked = LIMITS.get(name, ("", []))
        if not reason or reason not in str(refusal):
            return "FAILED", None, str(refusal)
        verdict, error = "refused", compared(path, locked)[0] if locked else None
        remark = reason + f"; compared with {', '.join(locked)} locked" * bool(locked)
    return verdict if error is None or error <= TOLERANCE else "FAILED", error, remark


def main():
    verdicts, errors = [], []
    for name, path in sorted(urdf_files().items()):
        verdict, error, remark = outcome(name, path)
        verdicts.append(verdict)
        errors += [] if error is None else [error]
        print(f"{name:40} {verdict:8} {'' if error is None else f'{error:.0e}':6} {remark}")
        sys.stdout.flush()
    counts = ", ".join(f"{verdicts.count(each)} {each}" for each in dict.fromkeys(verdicts))
    print(f"{len(verdicts)} files: {counts}. The worst error is {np.max(errors):.1e}.")
    return int("FAILED" in verdicts)


if __name__ == "__main__":
    sys.exit(main())
