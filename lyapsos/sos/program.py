"""General programs over nonnegative polynomials."""

import uuid
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from flint import fmpq

from lyapsos.algebra.arrays import as_lists
from lyapsos.algebra.limits import MAX_DEGREE
from lyapsos.algebra.monomials import monomials_between
from lyapsos.algebra.names import (
    Meant,
    Names,
    checked_name,
    checked_names,
    merged_names,
    require_one_meaning,
    sorted_names,
)
from lyapsos.algebra.numbers import float_below
from lyapsos.algebra.polynomial import (
    Polynomial,
    as_polynomial,
    constant,
    constant_term,
    from_sparse,
    in_variables,
    variables_of,
)
from lyapsos.errors import ExpressionError, OptionError
from lyapsos.expressions.evaluation import evaluate
from lyapsos.expressions.inputs import as_expression
from lyapsos.expressions.relations import read_set
from lyapsos.memory import require_room
from lyapsos.options import whole_number
from lyapsos.proof.result import timed
from lyapsos.proof.rules.multiplier import Multiplier
from lyapsos.sos.affine import Affine, rewritten, unknown_sum, value_of, variables_in
from lyapsos.sos.bases import count_between
from lyapsos.sos.matrix_form import matrix_form, require_free_of_form
from lyapsos.sos.problem import Constraint, Problem
from lyapsos.sos.program_result import ProgramResult, plain
from lyapsos.sos.program_solution import NoSolutionError, solution_of
from lyapsos.sos.putinar import Requirement
from lyapsos.sos.scaled_try import Solved
from lyapsos.sos.settings import checked_settings
from lyapsos.status import Status


class Program:
    """Decisions, constraints that polynomials in them be nonnegative, and a linear objective.

    Expressions are text, sympy, `Polynomial`, or built from decisions with ``+ - *``. In text
    and sympy, a decision's name stands for it and every other name is a variable.

    Examples
    --------
    >>> program = Program()
    >>> bound = program.scalar("bound")
    >>> program.nonnegative("x^4 - 2*x^2 - bound")
    >>> program.maximize(bound)
    >>> round(program.solve().value, 6)
    -1.0
    """

    def __init__(self) -> None:
        self._owner = uuid.uuid4().hex
        self._decisions: dict[str, Affine] = {}
        self._count = 0
        self._requirements: list[tuple[Requirement, int]] = []
        self._equations: list[Affine] = []
        self._objective: Affine | None = None
        self._sign = 1
        self._names_met: dict[tuple[str, object], str] = {}

    def scalar(self, name: str) -> Affine:
        """A new real decision."""
        return self._decide(name, [constant((), 1)], ())

    def polynomial(
        self,
        name: str,
        variables: Iterable[object] | None = None,
        degree: int | None = None,
        *,
        monomials: Iterable[object] | None = None,
    ) -> Affine:
        """A new polynomial decision: of at most `degree` in `variables`, or on `monomials`."""
        if (monomials is None) == (variables is None or degree is None):
            raise OptionError(f"polynomial {name}: give variables and a degree, or else monomials.")
        if monomials is not None:
            listed = monomials.split(",") if isinstance(monomials, str) else monomials
            basis = [as_polynomial(m, f"{name}, monomials[{k}]") for k, m in enumerate(listed)]
            return self._decide(name, basis, sorted_names(merged_names(b.variables for b in basis)))
        names = checked_names(variables or (), f"{name}, variables")
        most = whole_number(degree, "degree", most=MAX_DEGREE)
        count = min(count_between(len(names), 0, most), 10**100)
        require_room(2e3 * count, f"The polynomial {name}", "Lower its degree.")
        every = monomials_between(range(len(names)), 0, most)
        return self._decide(name, [from_sparse(names, {m: fmpq(1)}) for m in every], names)

    def nonnegative(
        self, expression: object, *, on: object = (), degree: int | None = None, r: int = 0
    ) -> None:
        """Require ``expression >= 0``, everywhere or `on` a set such as ``["x^2 <= 1"]``.

        On a set, `degree` raises the degree of the products of multipliers and constraints.
        `r` is as for `prove_nonnegative`: a higher one allows more decisions.
        """
        if np.array(as_lists(expression), object).size > 1:
            raise OptionError(
                f"{self._next_label}: it is an array. Use semidefinite for a matrix inequality, "
                "or call nonnegative for each entry."
            )
        self._require(self._read(expression, self._next_label), on, degree, r)

    def semidefinite(
        self, matrix: Any, *, on: object = (), degree: int | None = None, r: int = 0
    ) -> None:
        """Require a symmetric matrix of expressions to be positive semidefinite, as `nonnegative`.

        The certificate is about the form y'My, in further variables ``_y1``, ``_y2``, and so on.
        """
        form, form_in = matrix_form(matrix, self._next_label, self._read)
        self._require(form, on, degree, r, form_in)

    @property
    def _next_label(self) -> str:
        return f"constraint {len(self._requirements) + 1}"

    def _require(
        self, expression: Affine, on: object, degree: int | None, r: int, form_in: Names = ()
    ) -> None:
        most = None if degree is None else whole_number(degree, "degree", most=MAX_DEGREE)
        where = read_set(on, "on")
        for g in (*where.inequalities, *where.equalities):
            self._require_variables(g.variables, "on")
            require_free_of_form(g.variables, form_in)
        stated = Requirement(expression, where, most, self._next_label, form_in)
        self._requirements.append((stated, whole_number(r, "r", most=MAX_DEGREE // 2)))

    def equal(self, left: object, right: object = 0) -> None:
        """Require two expressions to be the same polynomial, or two arrays entry by entry."""
        place = f"equality {len(self._equations) + 1}"
        sides = [np.array(as_lists(side), object) for side in (left, right)]
        if len({side.shape for side in sides} - {()}) > 1:
            raise OptionError(
                f"{place}: the sides have shapes {sides[0].shape} and {sides[1].shape}. "
                "Give arrays of one shape, or a single expression for one side."
            )
        pairs = np.broadcast(*sides)
        self._equations += [self._read(a, place) - self._read(b, place) for a, b in pairs]

    def minimize(self, objective: object) -> None:
        """Set the objective: a number that is affine in the decisions."""
        expression = self._read(objective, "objective")
        parts = [t.factor * b for t in expression.terms for b in t.basis]
        if any(p.degree for p in [expression.constant, *parts]):
            raise ExpressionError(
                "objective: it depends on a variable, or on a name that is not a decision. "
                "Use decisions only, or substitute numbers for the variables."
            )
        self._objective, self._sign = expression, 1

    def maximize(self, objective: object) -> None:
        """Set the objective: a number that is affine in the decisions."""
        self.minimize(objective)
        self._sign = -1

    def solve(
        self,
        cone: str = "sos",
        *,
        solver: str = "auto",
        solver_options: Mapping[str, object] | None = None,
        refine: int = 0,
        sparse: bool | None = None,
        time_limit: float | None = None,
        progress: bool | None = None,
    ) -> ProgramResult:
        """Find decisions, and prove every constraint for them in exact arithmetic.

        Parameters
        ----------
        cone : {"sos", "sdsos", "dsos"}
        solver : str
            "auto", "clarabel", "qics", "scs", or any solver that cvxpy has.
        solver_options : dict, optional
            Settings for the solver that is named, under its own names.
        refine : int
            Rounds of basis refinement, for DSOS and SDSOS.
        sparse : bool, optional
            Whether to split Gram matrices by the variables and terms that are coupled. That is
            far cheaper and may prove less. By default large programs try it first.
        time_limit : float, optional
            Seconds.
        progress : bool, optional
            By default a progress line is shown on a terminal or in a notebook.
        """
        settings = checked_settings(
            "Program", cone, solver, solver_options, refine, time_limit, progress
        )
        with settings.run as run:
            cone_name = settings.cone.name
            try:
                found = solution_of(self._problem(), settings, sparse)
            except NoSolutionError as failure:
                status, message = failure.args
                return timed(ProgramResult(status=status, message=message, cone=cone_name), run)
            return timed(self._result(*found, cone_name), run)

    def _decide(self, name: str, basis: Sequence[Polynomial], names: Names) -> Affine:
        name = checked_name(name, "decision")
        if name in self._decisions or name in names or name in self._variables():
            raise OptionError(f"decision: the name '{name}' is already in use. Choose another.")
        self._require_variables(names, name)
        written = [in_variables(b, names) for b in basis]
        symbol = name if len(basis) == 1 and not names else ""
        self._decisions[name] = unknown_sum(self._count, written, names, self._owner, symbol)
        self._count += len(basis)
        return self._decisions[name]

    def _meet(self, names: Iterable[str], place: str) -> None:
        """A name means the same in every part of the program."""
        met = self._names_met | {(x, x.origin): x for x in names if isinstance(x, Meant)}
        if len(met) > len(self._names_met):
            require_one_meaning(met.values(), place)
        self._names_met = met

    def _require_variables(self, names: Names, place: str) -> None:
        self._meet(names, place)
        for name in self._decisions.keys() & set(names):
            raise ExpressionError(
                f"{place}: '{name}' is a decision, and here it stands as a variable. "
                "Sets and monomials hold no decisions; multiply by the decision itself."
            )

    def _read(self, expression: object, place: str) -> Affine:
        if isinstance(expression, Affine):
            if expression.owner not in ("", self._owner):
                raise OptionError(
                    f"{place}: it holds decisions of another program. Use this one's."
                )
            self._require_variables(variables_in(expression), place)
            return expression
        if isinstance(expression, Polynomial) and self._decisions.keys().isdisjoint(
            expression.variables
        ):
            self._meet(expression.variables, place)
            return Affine(expression)
        parsed = as_expression(expression, place)
        self._meet(parsed.names, place)
        names = sorted_names(x for x in parsed.variables if x not in self._decisions)
        values = {name: Affine(x) for name, x in variables_of(names).items()} | self._decisions
        return Affine(constant(names, 0)) + evaluate(parsed, values)

    def _variables(self) -> Names:
        expressions = [*(r.expression for r, _ in self._requirements), *self._equations]
        sets = [g.variables for r, _ in self._requirements for part in r.on for g in part]
        return sorted_names(merged_names([*map(variables_in, expressions), *sets]))

    def _problem(self) -> Problem:
        names, constraints = self._variables(), []
        for given, power in self._requirements:
            on = given.on.in_variables(names)
            stated = replace(given, expression=rewritten(given.expression, names), on=on)
            own = tuple(names[k] for k in stated.variables) if power else ()
            constraints.append(Constraint(stated, Multiplier(own, power) if own else None))
        equations = [rewritten(expression, names) for expression in self._equations]
        nothing = [Affine(constant(names, 0))]
        return Problem(constraints, self._count, self._cost(), equations or nothing)

    def _cost(self) -> dict[int, fmpq]:
        cost: dict[int, fmpq] = {}
        for term in self._objective.terms if self._objective else ():
            for k, b in enumerate(term.basis, term.first):
                cost[k] = cost.get(k, fmpq(0)) + self._sign * constant_term(term.factor * b)
        return {k: weight for k, weight in cost.items() if weight}

    def _result(self, found: Solved, message: str, cone: str) -> ProgramResult:
        value, values = None, found.decisions
        if self._objective is not None:
            # Rounded to the worse side, so that it bounds the optimum.
            objective = constant_term(value_of(self._objective, values))
            value = -self._sign * float_below(-self._sign * objective) + 0.0
        return ProgramResult(
            status=Status.CERTIFIED if found.certificate else Status.NUMERICAL,
            message=message,
            cone=cone,
            certificate=found.certificate,
            value=value,
            decisions={name: plain(value_of(d, values)) for name, d in self._decisions.items()},
            _values=values,
            _owner=self._owner,
        )
