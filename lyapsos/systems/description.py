"""What a system prints as."""

import math
from collections.abc import Iterable
from pathlib import Path

from lyapsos.proof.loops import Limits
from lyapsos.proof.statement import shortened
from lyapsos.systems.model import Model

_MOST_LINES = 12


def description(model: Model) -> str:
    lines = [f"{x}{'+' if model.dt else chr(39)} = {f.text}" for x, f in model.dynamics.items()]
    notes = [
        *([f"Taylor order {model.taylor_order}"] if model.taylor_order else []),
        *(["LQR"] if model.lqr else []),
        *(["input limits"] if model.input_limits else []),
        *(["with a mass matrix on the left"] if model.mass else []),
    ]
    if model.robot is not None:
        lines = [f"{len(model.robot.bodies)} joints of {Path(model.robot.file).name}"]
    lines += [f"{u} = {law.text}" for u, law in model.feedback.items()]
    lines = [*lines[:_MOST_LINES], *["..."] * (len(lines) > _MOST_LINES)]
    if model.invariants:
        lines.append(f"on {', '.join(invariant.text for invariant in model.invariants)}")
    for word, ranges in (
        ("limited to", float_ranges(model.state_limits, model.states)),
        ("disturbed by", float_ranges(model.uncertain, model.disturbances)),
    ):
        ends = [f"{name} in [{low:.4g}, {high:.4g}]" for name, (low, high) in ranges.items()]
        lines += [f"{word} {', '.join(ends)}"] * bool(ends)
    shown = [shortened(" ".join(line.split()), 96) for line in lines]
    return "\n  ".join([", ".join([f"System {model.name}", *notes]), *shown])


def float_ranges(ranges: Limits, names: Iterable[str]) -> dict[str, tuple[float, float]]:
    return {
        name: (-math.inf if low is None else float(low), math.inf if high is None else float(high))
        for name in names
        if name in ranges
        for low, high in [ranges[name]]
    }
