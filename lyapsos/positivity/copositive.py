"""Copositive matrices, by Parrilo's hierarchy."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from flint import fmpq

from lyapsos.algebra.polynomial import from_sparse
from lyapsos.algebra.terms import Terms
from lyapsos.errors import OptionError
from lyapsos.positivity.nonnegative import prove_nonnegative
from lyapsos.positivity.results import Positivity
from lyapsos.systems.linear import read_matrices


def prove_copositive(
    matrix: Any,
    *,
    r: int = 0,
    cone: str = "sos",
    solver: str = "auto",
    solver_options: Mapping[str, object] | None = None,
    refine: int = 0,
    time_limit: float | None = None,
    progress: bool | None = None,
) -> Positivity:
    """Prove v'Mv >= 0 for all v >= 0, or refute it with such a v as the counterexample.

    With v_i = x_i^2 this is `prove_nonnegative`, and `r` is the level of the hierarchy.

    Examples
    --------
    >>> print(prove_copositive([[0, 1], [1, 0]]).status)
    certified
    """
    rows, *others = read_matrices(matrix, "matrix")
    if others or len(rows) != len(rows[0]):
        raise OptionError("matrix: it is not square. Give one square matrix.")
    terms: Terms = {}
    for i, row in enumerate(rows):
        for j, entry in enumerate(row):
            monomial = tuple(sorted((i, i, j, j)))
            terms[monomial] = terms.get(monomial, fmpq(0)) + entry
    form = from_sparse(tuple(f"x{k + 1}" for k in range(len(rows))), terms)
    found = prove_nonnegative(
        form,
        r=r,
        cone=cone,
        solver=solver,
        solver_options=solver_options,
        refine=refine,
        time_limit=time_limit,
        progress=progress,
    )
    if found.counterexample is None:
        return replace(found, _title="Copositivity")
    v = tuple(x * x for x in found.counterexample)
    message = f"v'Mv is negative for v = ({', '.join(f'{float(x):.6g}' for x in v)})."
    return replace(found, counterexample=v, message=message, _title="Copositivity")
