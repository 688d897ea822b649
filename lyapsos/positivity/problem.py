"""A polynomial and a set in common variables, and the result that refutes a claim."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

from flint import fmpq

from lyapsos.algebra.names import Names, merged_names, require_one_meaning, sorted_names
from lyapsos.algebra.numbers import as_fraction
from lyapsos.algebra.sets import BasicSet
from lyapsos.expressions.relations import read_set
from lyapsos.positivity.results import Positivity
from lyapsos.proof.statement import point_text
from lyapsos.status import Status


def with_set(own: Names, on: object, place: str = "on") -> tuple[Names, BasicSet]:
    """The variables keep their own order, unless the set brings further ones."""
    where = read_set(on, place)
    groups = [own, *(g.variables for part in where for g in part)]
    require_one_meaning(chain.from_iterable(groups), place)
    every = merged_names(groups)
    names = own if len(every) == len(own) else sorted_names(every)
    return names, where.in_variables(names)


def refutation(result: Positivity, point: Sequence[fmpq], finding: str) -> Positivity:
    where = point_text(dict(zip(result.variables, point, strict=True))) or "every point"
    exact = tuple(map(as_fraction, point))
    return replace(
        result, status=Status.REFUTED, message=f"{finding} {where}.", counterexample=exact
    )
