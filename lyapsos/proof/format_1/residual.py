"""A loop of format 1 may be its equations less their value at the stated point."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from flint import fmpq

from lyapsos.algebra.balls import precise
from lyapsos.algebra.polynomial import in_variables
from lyapsos.proof.kernel.witness import RejectedError
from lyapsos.proof.loops import ClosedLoop, WrittenLoop
from lyapsos.proof.rules.equilibrium import require_equilibrium, saturated_in


@dataclass(frozen=True, kw_only=True)
class WithoutResidual(WrittenLoop):
    """Only the enclosures of this folder take that value away."""


@require_equilibrium.register
def _rests_by_construction(loop: WithoutResidual) -> None:
    with precise():
        for u in saturated_in(loop, loop.origin):
            raise RejectedError(f"the input {u} is not strictly within its limits at rest")


def without(loop: ClosedLoop, removed: Sequence[fmpq]) -> ClosedLoop:
    """For equations as written, `removed` only bounds the value."""
    if not any(removed):
        return loop
    if loop.parameters:
        raise RejectedError("nothing may be removed from equations with uncertain parameters")
    if isinstance(loop, WrittenLoop):
        return WithoutResidual(**vars(loop))
    divisor, rows = loop.denominator or 1, zip(loop.plant, removed, strict=True)
    return replace(loop, plant=tuple(in_variables(f - divisor * r, f.variables) for f, r in rows))
