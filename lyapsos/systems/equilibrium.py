"""The true equilibrium beside a stated one, and the box that the checker shows it to lie in."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from flint import arb, fmpq

from lyapsos.algebra.balls import middle, precise, size_bound
from lyapsos.algebra.numbers import (
    last_place,
    number_text,
    round_to,
    significant_above,
)
from lyapsos.errors import ExpressionError
from lyapsos.expressions.inputs import as_expression
from lyapsos.proof.loops import ClosedLoop
from lyapsos.proof.rules.equilibrium import is_inside, krawczyk, moving_equations, saturated_in
from lyapsos.systems.model import Model

Point = Mapping[str, fmpq]
L = TypeVar("L", bound=ClosedLoop)

# No proof rests on this. An equilibrium further than this share of a state, or of 1, from the
# stated one is more likely a mistake than a rounding, and the user is asked to trim.
_NEAR = fmpq(1, 10**8)
# A state that is right to this share of itself stays as stated, and the box covers the rest.
EXACT_ENOUGH = fmpq(1, 10**15)
_DIGITS = 17
_THIN = fmpq(1, 10**70)
_WIDENINGS = 3


@dataclass(frozen=True)
class Box:
    """It holds exactly one equilibrium, which lies at `offsets` from the stated point."""

    radius: tuple[fmpq, ...]
    offsets: tuple[arb, ...]


def box_about(loop: ClosedLoop) -> Box | None:
    """None unless an equilibrium is shown to be near. As few states as possible are inexact."""
    with precise():
        for radius in _first_boxes(loop):
            try:
                box = _widened(loop, radius)
                if box and is_near(box.offsets, loop.equilibrium):
                    return None if saturated_in(loop, box.radius) else box
            except ExpressionError:  # The box reaches where an equation is not defined.
                continue
    return None


def in_one_box(loops: Sequence[L]) -> tuple[L, ...]:
    """For loops about one point."""
    radius = tuple(map(max, zip(*(loop.radius for loop in loops), strict=True)))
    return tuple(replace(loop, radius=radius) for loop in loops)


def is_near(offsets: Sequence[arb | fmpq], point: Sequence[fmpq]) -> bool:
    return all(abs(d) <= _NEAR * max(abs(x), 1) for d, x in zip(offsets, point, strict=True))


def _first_boxes(loop: ClosedLoop) -> Iterator[list[fmpq]]:
    """About Newton's step: in the states that it moves, and then in all that it was taken in."""
    for thin in _thin_boxes(loop):
        if (steps := krawczyk(loop, thin)) is not None and is_near(steps, loop.equilibrium):
            whole = [size_bound(step) * fmpq(5, 4) + r for step, r in zip(steps, thin, strict=True)]
            moved = [r * (not step.contains(0)) for step, r in zip(steps, whole, strict=True)]
            yield from [moved, whole] if any(moved) and moved != whole else [whole]


def _thin_boxes(loop: ClosedLoop) -> Iterator[list[fmpq]]:
    """In every state; and for a singular Jacobian, in just those that the residual reaches."""
    whole = [_THIN * (abs(x) or 1) for x in loop.equilibrium]
    yield whole
    radius = [fmpq(0)] * len(whole)
    while reached := [i for i in moving_equations(loop, radius) if not radius[i]]:
        for i in reached:
            radius[i] = whole[i]
    if any(radius) and radius != whole:
        yield radius


def _widened(loop: ClosedLoop, radius: Sequence[fmpq]) -> Box | None:
    """A state that only moves through the others' squares shows its offset in a later round."""
    for _ in range(_WIDENINGS):
        radius = [significant_above(r, 1) for r in radius]
        image = krawczyk(loop, radius)
        if image is None or not is_near(image, loop.equilibrium):
            return None
        if is_inside(image, radius):
            return Box(tuple(radius), tuple(image))
        radius = [max(r, 2 * size_bound(k)) if r else r for r, k in zip(radius, image, strict=True)]
    return None


def corrections(loop: ClosedLoop, box: Box, floor: fmpq | int) -> dict[str, fmpq]:
    """What to add to each state that is off by more than its last digits, and than `floor`."""
    found = {}
    for state, stated, ball in zip(loop.states, loop.equilibrium, box.offsets, strict=True):
        with precise():
            offset = fmpq(0) if ball.contains(0) else middle(ball)
        if abs(offset) > max(EXACT_ENOUGH * (abs(stated) or 1), floor):
            found[state] = round_to(offset, last_place(max(abs(stated), abs(offset)), _DIGITS))
    return found


def corrected(model: Model, offsets: Point) -> Model:
    """The stated text stays in the sum, so that whatever is written about it stays exact."""
    table = dict(model.equilibrium)
    for x, offset in offsets.items():
        stated = f"({table[x].text}) + " if x in table else ""
        table[x] = as_expression(
            stated + number_text(offset), model.source.at(f"[equilibrium] {x}")
        )
    return replace(model, equilibrium=table) if offsets else model
