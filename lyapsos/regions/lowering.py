"""What is proved of a sublevel set holds on any lower one (see rules/level.py)."""

import math
from dataclasses import replace

from flint import fmpq

from lyapsos.proof.claims import RegionClaim
from lyapsos.proof.goals import RegionStep
from lyapsos.proof.region import region_goals
from lyapsos.proof.rules.enclosure import Enclosures
from lyapsos.proof.rules.level import Level
from lyapsos.proof.steps import Proof


def lowered(claim: RegionClaim, proof: Proof, level: fmpq) -> tuple[RegionClaim, Proof]:
    """For a single band with no shape. Each goal goes back to the old level as it arises."""
    encloses, lower = proof.step(Enclosures) is not None, replace(claim, level=level)
    goals = region_goals(lower, proof.cone, math.inf, encloses)
    steps: list[RegionStep] = []

    def take(step: RegionStep) -> None:
        step.apply(goals)
        steps.append(step)

    for step in (*proof.steps, None):
        for name in [name for name, goal in goals.items() if goal.level == level]:
            take(Level(name, claim.level))
        if isinstance(step, RegionStep):
            take(step)
    return lower, replace(proof, steps=tuple(steps))
