"""Trimming a model, and the error that advises it where that would work."""

from collections.abc import Callable

from flint import fmpq

from lyapsos.errors import LyapsosError, ModelError
from lyapsos.proof.loop_values import is_within
from lyapsos.proof.rules.equilibrium import is_exact
from lyapsos.proof.statement import point_text
from lyapsos.systems.equilibrium import box_about
from lyapsos.systems.expansion import Laws, rounded_point
from lyapsos.systems.joint_limits import with_joint_limits
from lyapsos.systems.kinks import with_ends_checked
from lyapsos.systems.model import Model
from lyapsos.systems.projection import onto_invariants
from lyapsos.systems.trim import Point, moved_to, nearest_equilibrium, off_centre_feedback
from lyapsos.systems.written_loop import written_loop

_SAME_POINT = fmpq(1, 10**12)
_SINGULAR = (
    "The linearisation is singular there, so the field has to be plainly zero. State the point "
    "exactly, as in sqrt(2), or write the model in differences from it."
)
_TRIM = "pass --trim, or call system.trim(), to use"


def trimmed(model: Model) -> Model:
    if (point := nearest_equilibrium(model)) is None:
        raise ModelError(
            f"{model.source}trim: no equilibrium was found near the given one. "
            "Give a closer one in [equilibrium], or check the equations."
        )
    return _about(model, point)


def _about(model: Model, point: Point) -> Model:
    moved = onto_invariants(moved_to(model, point))
    if moved.robot and moved.feedback:  # A closed loop's trim leaves the inputs as they were.
        from lyapsos.systems.static_pose import with_holding_efforts

        moved = with_holding_efforts(moved)
    return with_ends_checked(with_joint_limits(moved))


def not_an_equilibrium(
    model: Model,
    centre: tuple[fmpq, ...],
    residual: tuple[fmpq, ...],
    laws_for: Callable[[Model], Laws],
) -> ModelError:
    nearest = nearest_equilibrium(model)
    obstacle = "" if nearest is None else _obstacle(model, nearest, laws_for)
    if error := off_centre_feedback(model):
        can_trim = nearest is not None and not obstacle
        return ModelError(
            f"{error}{f' Or {_TRIM} the point where this loop does rest.' * can_trim}"
        )
    given = dict(zip(model.states, centre, strict=True))
    source = f"{model.source.prefix[:-2]}: " if model.source.prefix else ""
    point = f"{source}The point {point_text(given)}" if any(centre) else f"{source}The origin"
    moving = {
        f"{x}+ - {x}" if model.dt else f"{x}'": rate
        for x, rate in zip(model.states, residual, strict=True)
        if rate
    }
    names = (*model.states, *model.inputs)
    stated = dict(zip(names, rounded_point(model, names), strict=True)) | given
    if nearest is None:
        remedy = "None was found nearby; check the equations and [equilibrium]."
    elif all(abs(v - stated[x]) <= _SAME_POINT * abs(v) for x, v in nearest.items()):
        return ModelError(f"{point} is not an equilibrium as far as can be proved. {_SINGULAR}")
    elif obstacle:
        remedy = f"The nearest is {point_text(nearest)}. {obstacle}"
    else:
        remedy = f"The nearest is {point_text(nearest)}; {_TRIM} it."
    return ModelError(f"{point} is not an equilibrium: {point_text(moving, 3)} there. {remedy}")


def _obstacle(model: Model, point: Point, laws_for: Callable[[Model], Laws]) -> str:
    """Why the trimmed model would be refused too; empty if it would not."""
    try:
        moved = _about(model, point)
        for x, ends in moved.state_limits.items():
            if x in point and not is_within(point[x], ends):
                return f"That is beyond the state limits of {x}. Widen them to use it."
        if moved.inputs and not (moved.feedback or moved.lqr):
            return ""
        loop = written_loop(moved, laws_for(moved), {})
        return "" if is_exact(loop) or box_about(loop) else _SINGULAR
    except LyapsosError as error:
        return f"That cannot be used as the model stands. {error}"
