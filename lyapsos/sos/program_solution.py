"""Solving what a `Program` states, and saying how far the answer can be trusted."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial

from flint import fmpq

from lyapsos.algebra.polynomial import used_indices
from lyapsos.proof.certificate import Certificate
from lyapsos.proof.claims import Bound
from lyapsos.proof.kernel.witness import Witness
from lyapsos.proof.statement import point_text
from lyapsos.run import OutOfTimeError
from lyapsos.sos.affine import value_of
from lyapsos.sos.failure import FAILURES, explained
from lyapsos.sos.problem import Problem, certificate_of
from lyapsos.sos.putinar import sparsity_to_try
from lyapsos.sos.refutation import negative_point_of
from lyapsos.sos.scaled_search import solved
from lyapsos.sos.scaled_try import Solved
from lyapsos.sos.settings import Settings
from lyapsos.status import Status

_NOT_ROUNDED = (
    "The solver found a solution on the boundary of the cone, and it would not round to an exact "
    "one. Nothing is proved. Loosen the constraints a little, so that some decisions meet them "
    "strictly."
)


class NoSolutionError(Exception):
    """Its arguments are the status and the message."""


def solution_of(problem: Problem, settings: Settings, sparse: bool | None) -> tuple[Solved, str]:
    """With its message. Unless told, a large problem has sparse bases first."""
    posed = [constraint.posed for constraint in problem.constraints]
    splits = sparsity_to_try(posed) if sparse is None else [sparse]
    certify = partial(_certify, problem, settings.cone.name)
    for split in splits:
        settings.run.say("solving")
        try:
            found = solved(problem, settings, split, certify)
        except FAILURES as failure:
            status, message = _explained(problem, settings, failure)
            if status is Status.UNKNOWN or split == splits[-1]:
                raise NoSolutionError(status, message) from None
            continue
        if found.certificate:
            message = "Every constraint holds for the decisions found."
            message += f" {found.warning(settings.run)}" * found.may_be_far
            return found, message + " Sparse bases were used; sparse=False may do better." * split
    is_late = settings.run.remaining <= 0
    return found, explained(OutOfTimeError(), settings)[1] if is_late else _NOT_ROUNDED


def _certify(
    problem: Problem, cone: str, values: Sequence[fmpq], witnesses: Sequence[Witness]
) -> Certificate | None:
    # The certificate holds only the inequalities, so the checker would not see these fail.
    if any(value_of(equation, values) for equation in problem.equations):
        return None
    parts = [
        (own, Bound(value_of(own.stated.expression, values), fmpq(0), own.stated.on), witness)
        for own, witness in zip(problem.constraints, witnesses, strict=True)
    ]
    return certificate_of(problem.names, parts, cone)


def _explained(problem: Problem, settings: Settings, failure: Exception) -> tuple[Status, str]:
    """Only options that can change the outcome are advised."""
    stated = [constraint.stated for constraint in problem.constraints]
    remedy = "a higher r" + " or degree" * any(any(r.on) for r in stated)
    if any(len(r.on.inequalities) > 1 for r in stated):
        remedy += ", or products of the set's inequalities as further ones"
    if not any(r.variables for r in stated):
        remedy = "looser constraints"
    doubt = (
        "The constraints may conflict. If not," if problem.decisions else "It may still be true;"
    )
    if not (any(r.variables for r in stated) or settings.cone.depends_on_basis):
        doubt = "With no variable in them, that leaves no solution;"
    status, message = explained(failure, settings, remedy, doubt)
    with suppress(OutOfTimeError):
        for r in (r for r in stated if status is Status.INFEASIBLE and not r.expression.terms):
            p = r.expression.constant
            if (point := negative_point_of(p, r.on, settings.run, is_thorough=True)) is not None:
                shown = sorted({*r.variables, *used_indices(p)})
                where = point_text({problem.names[k]: point[k] for k in shown}) or "every point"
                return status, f"No decision can help: {r.label} is false at {where}."
    return status, message
