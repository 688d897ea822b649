"""A symmetric matrix of expressions as the form y'My."""

from collections import defaultdict
from collections.abc import Callable
from itertools import product
from typing import Any

from flint import fmpq

from lyapsos.algebra.arrays import as_lists
from lyapsos.algebra.names import Names, merged_names
from lyapsos.algebra.polynomial import (
    constant,
    constant_term,
    from_sparse,
    in_variables,
    sparse_terms,
)
from lyapsos.algebra.terms import Terms
from lyapsos.algebra.whole_terms import Monomial
from lyapsos.errors import OptionError
from lyapsos.sos.affine import Affine, Term, variables_in


def matrix_form(
    matrix: Any, place: str, read: Callable[[object, str], Affine]
) -> tuple[Affine, Names]:
    """The form, with one term for each decision; and the names of y."""
    rows = as_lists(matrix)
    is_nested = isinstance(rows, list | tuple) and all(isinstance(r, list | tuple) for r in rows)
    if not (is_nested and rows and all(len(row) == len(rows) for row in rows)):
        raise OptionError(f"{place}: not a square matrix. Give a list of rows of one length.")
    y, entries = tuple(f"_y{k + 1}" for k in range(len(rows))), {}
    for i, j in product(range(len(rows)), repeat=2):
        entry, mirrored = rows[i][j], rows[j][i]
        if i <= j or not (entry is mirrored or (isinstance(entry, str) and entry == mirrored)):
            entries[i, j] = read(entry, place)
    own = merged_names(dict.fromkeys(map(variables_in, entries.values())))
    parts = {at: _by_decision(entry, own) for at, entry in entries.items()}
    forms: dict[int | None, Terms] = defaultdict(dict)
    for (i, j), part in parts.items():
        uses_y = {*own} & {*y} and {*variables_in(entries[i, j])} & {*y}
        if part != parts.get((j, i), part) or uses_y:
            raise OptionError(
                f"{place}: entry ({i}, {j}) differs from entry ({j}, {i}), or uses a name such "
                "as _y1. Give a symmetric matrix in other variables."
            )
        for (k, monomial), c in part.items() if i <= j else ():
            forms[k][(*monomial, len(own) + i, len(own) + j)] = c if i == j else 2 * c
    names, owner = (*own, *y), max(entry.owner for entry in entries.values())
    known, one = from_sparse(names, forms.pop(None, {})), [constant(names, 1)]
    terms = (Term(from_sparse(names, form), k, one) for k, form in forms.items() if k is not None)
    return Affine(known, tuple(terms), owner), y


def _by_decision(entry: Affine, names: Names) -> dict[tuple[int | None, Monomial], fmpq]:
    """The coefficients that are not zero, by decision and monomial. None is no decision."""
    sums: dict[tuple[int | None, Monomial], fmpq] = defaultdict(fmpq)
    for monomial, c in sparse_terms(in_variables(entry.constant, names)).items():
        sums[None, monomial] = c
    for term in entry.terms:
        for k, b in enumerate(term.basis, term.first):
            if not (term.factor.variables or b.variables):
                sums[k, ()] += constant_term(term.factor) * constant_term(b)
                continue
            for monomial, c in sparse_terms(in_variables(term.factor * b, names)).items():
                sums[k, monomial] += c
    return {key: c for key, c in sums.items() if c}


def require_free_of_form(names: Names, form_in: Names) -> None:
    """A set that restricted y would leave the matrix semidefinite in some directions only."""
    for name in sorted({*names} & {*form_in}):
        raise OptionError(
            f"on: '{name}' names an entry of y in the form y'My. Rename the variable."
        )
