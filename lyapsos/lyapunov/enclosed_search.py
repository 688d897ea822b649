"""Searching for V against an enclosure of the equations.

In each case the field is a polynomial in the states and the lifted variables, so the change is
linear in V's coefficients. One program makes V positive, and its change negative wherever the
sectors, the case and the set allow. Remainders are left to its margin. V is then proved as given.
"""

import math
import operator
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np
from flint import fmpq
from scipy.linalg import solve_continuous_lyapunov, solve_discrete_lyapunov

from lyapsos.algebra.balls import precise
from lyapsos.algebra.enclosure import Space
from lyapsos.algebra.matrices import from_floats, to_floats
from lyapsos.algebra.monomials import monomials_between
from lyapsos.algebra.numbers import binary, last_place, round_to, significant
from lyapsos.algebra.polynomial import (
    Polynomial,
    constant,
    from_sparse,
    in_variables,
    sparse_terms,
    total,
)
from lyapsos.algebra.sets import BasicSet
from lyapsos.algebra.spectrum import slowest_mode
from lyapsos.algebra.transforms import degrees_in, quadratic_form
from lyapsos.conditions.sectors import Lifting, SectorFitter
from lyapsos.conditions.ways import most_cases, most_lifted
from lyapsos.errors import ExpressionError, TooLargeError
from lyapsos.lyapunov.enclosed_proof import NEEDS_BOUNDS, EnclosedProver, Plan
from lyapsos.lyapunov.search import AFFORDABLE_SIDE, box_mean
from lyapsos.lyapunov.values import Values
from lyapsos.proof.case import Case, Tape
from lyapsos.proof.changes import EnclosedLoop
from lyapsos.proof.enclosed_goals import UNIT
from lyapsos.proof.enclosing import Enclosing
from lyapsos.proof.goals import in_z, proof_variables
from lyapsos.proof.kernel.witness import RejectedError
from lyapsos.proof.loops import ClosedLoop
from lyapsos.proof.rules.uncertainty import Uncertainty
from lyapsos.sos.affine import unknown_sum
from lyapsos.sos.bases import count_between, require_room_for
from lyapsos.sos.cones import SOS
from lyapsos.sos.layout import Identity, InfeasibleError
from lyapsos.sos.putinar import Posed, Requirement, sparsity_to_try
from lyapsos.sos.rounding import Rounded
from lyapsos.sos.search import Search, SolverError

_RAISED_SIDE = 40
# Rounding on the boundary is slow. It is for so many Vs, of this degree or else with few terms.
_MOST_EXACT, _EXACT_UP_TO, _FEW_TERMS = 2, 4, 12
# A short V reads better, and a longer one keeps more of the margin.
_DIGITS = (3, 6)

_Fall = tuple[tuple[Polynomial, ...], BasicSet]
"""How much each of V's terms falls by, and where their sum has to be positive."""


class EnclosedSearch:
    """Its results are the prover's."""

    def __init__(self, prover: EnclosedProver) -> None:
        self._prover, self._settings = prover, prover.settings
        self._states = prover.loops[0].states
        # A plan that is refused or too large for one degree of V is so for any higher one.
        self._hopeless: set[Plan] = set()
        self._failure: Exception = InfeasibleError("no V is shown to decrease")

    def side(self, degree: int) -> int:
        """About the side of the largest Gram matrix, with one lifted variable."""
        return count_between(len(self._states) + 1, 1, degree // 2 + bool(any(self._prover.on)))

    def linearised(self) -> bool:
        """With the V of the mean linearisation. It also finds terms that cancel in the change."""
        prover, dt = self._prover, self._prover.loops[0].dt
        sizes = np.array([float(significant(binary(size), 1)) for size in prover.domain.sizes])
        A = np.mean([*map(to_floats, prover.slopes)], axis=0) * sizes / sizes[:, None]
        rate, Q = float(prover.rate), np.eye(len(A))
        A = A / math.sqrt(max(1 - rate, 1e-300)) if dt else A + rate / 2 * Q
        if slowest_mode(A, float(dt))[0] <= 1e-9:
            return False
        P = solve_discrete_lyapunov(A.T, Q) if dt else solve_continuous_lyapunov(A.T, -Q)
        P = P / np.outer(sizes, sizes)
        terms = sparse_terms(quadratic_form(from_floats(P / P.diagonal().max()), self._states))
        units = np.sqrt(P.diagonal() / P.diagonal().max())
        kept = {m: c for m, c in terms.items() if abs(c) > binary(1e-9 * units[list(m)].prod())}
        # A stiff loop has a V that is all but singular.
        for digits in (_DIGITS[-1], 2 * _DIGITS[-1]):
            V = from_sparse(self._states, {m: significant(c, digits) for m, c in kept.items()})
            if prover.evidence(V).is_plausible:
                return prover.strict(V, prover.plans(2))
        return False

    def of_degree(self, degree: int) -> bool:
        require_room_for([self.side(degree) // 2], self._settings.cone)
        monomials = monomials_between(range(len(self._states)), 2, degree)
        return self.on_basis([from_sparse(self._states, {m: fmpq(1)}) for m in monomials])

    def on_basis(self, basis: Sequence[Polynomial]) -> bool:
        prover, degree = self._prover, max(b.degree for b in basis)
        basis, seen = [*map(self._scaled, basis)], set()
        for plan in prover.plans(degree + degree % 2):
            self._settings.run.check_time()
            if plan in self._hopeless:
                continue
            try:
                falls = tuple(f for loop in prover.loops for f in self._falls(loop, basis, plan))
            except (RejectedError, ExpressionError) as error:
                prover.failure = InfeasibleError(str(error).rstrip("."))
                self._hopeless.add(plan)
                continue
            if falls in seen:
                continue
            seen.add(falls)
            if self._solve(basis, falls, plan):
                return True
            prover.failure = self._failure
        return False

    def _scaled(self, term: Polynomial) -> Polynomial:
        """By a power of ten, to be about 1 on the set."""
        size = max(map(abs, sparse_terms(self._prover.cover.ball.of(in_z(term))).values()))
        return term / last_place(size, 1)

    def _falls(self, loop: ClosedLoop, basis: Sequence[Polynomial], plan: Plan) -> Iterator[_Fall]:
        prover, size, tape = self._prover, len(self._states), Tape()
        room, cover = most_lifted(loop), prover.cover
        way = plan.way
        space = Space(proof_variables(size + room + len(loop.box)), size, way.working_degree, room)
        extent, lifting = plan.extent(cover), way.lifting or Lifting()
        fitter = SectorFitter(extent, way.length, plan.is_flat, lifting)
        for _ in range(most_cases(loop)):
            case = Case(space, way.degree, tape, fitter.bound)
            with precise():
                arithmetic = Enclosing(case, way.clears, fitter)
                enclosed = EnclosedLoop(loop, cover.ball.matrix(size), (), arithmetic)
                changes = [enclosed.change_of(b, prover.rate) for b in basis]
                common = reduce(operator.or_, (each.divisors for each in changes))
                tops = [each.over(common).truncated(way.degree)[0] for each in changes]
            if not cover.is_proved and any(any(top.errors[1:]) for top in tops):
                raise RejectedError(NEEDS_BOUNDS)
            falls = [-total(space.names, top.parts) for top in tops]
            where = case.statement(constant(space.names, 0), *falls).where[len(falls) :]
            names = space.names[: size + room]
            inequalities, equalities = ([*map(enclosed.in_z, part)] for part in prover.on)
            parts = [
                [in_variables(p, names) for p in part]
                for part in ([*where, *inequalities], equalities)
            ]
            values = Values.of(parts[0] if plan.is_global else (), names, size)
            on = BasicSet(*(tuple(map(values.there, part)) for part in parts))
            degrees = [*map(max, zip(*(degrees_in(p, len(names)) for p in falls), strict=True))]
            for piece in Uncertainty().pieces((UNIT,) * len(loop.box), degrees):
                yield tuple(values.there(piece.coefficient(p)) for p in falls), on
            if not tape.has_next():
                return
        raise RejectedError("its kinks have too many cases")

    def _solve(self, basis: Sequence[Polynomial], falls: Sequence[_Fall], plan: Plan) -> bool:
        prover, names = self._prover, falls[0][0][0].variables
        terms = [in_variables(prover.cover.ball.of(in_z(b)), names) for b in basis]
        means = [constant(names, box_mean(p, [fmpq(1)] * len(names))) for p in terms]
        size = Identity(unknown_sum(0, means, names) - fmpq(len(self._states), 3), label="V's size")
        requirements = [
            Requirement(unknown_sum(0, terms, names), BasicSet(), label="V"),
            *(
                Requirement(unknown_sum(0, fall, names), on, label="the decrease of V")
                for fall, on in falls
            ),
        ]
        raised = [r.raised() for r in requirements]
        is_quadratic = max(b.degree for b in basis) <= 2
        largest = min(plan.largest_side, math.inf if is_quadratic else AFFORDABLE_SIDE)
        for tried, most in ((requirements, largest), (raised, _RAISED_SIDE)):
            if (side := max(r.dense_side for r in tried)) > most:
                self._hopeless |= {plan} if tried is requirements else set()
                break
            settings = self._settings
            # V is only a proposal, and SOS gives the widest margin for the proof in any cone.
            if side <= AFFORDABLE_SIDE and settings.solver == "auto":
                settings = replace(settings, cone=SOS, refine=0)
            for sparse in sparsity_to_try(tried):
                try:
                    posed = Posed(tried, [size], len(basis), settings.cone, sparse)
                    search = Search(posed.layout, settings).refined()
                    search.require_feasible()
                    if self._rounded(search, basis, plan):
                        return True
                except SolverError as failure:
                    self._failure = failure
                except (InfeasibleError, TooLargeError):
                    continue
        return False

    def _rounded(self, search: Search, basis: Sequence[Polynomial], plan: Plan) -> bool:
        """To a few digits; or exactly, where terms have to cancel or V only does not rise."""
        prover, seen = self._prover, set()

        def combined(weights: Sequence[fmpq]) -> Polynomial:
            return total(self._states, (b * w for b, w in zip(basis, weights, strict=False)))

        found = search.decisions(search.centre)[: len(basis)]
        for digits in _DIGITS:
            place = last_place(binary(np.abs(found).max()), digits)
            V = combined([round_to(binary(w), place) for w in found.tolist()])
            if V and prover.evidence(V).is_plausible and prover.strict(V, [plan]):
                return True

        # Nothing cancels exactly against a Taylor model.
        if not (plan.is_global or (plan.way.lifting or Lifting()).functions):
            return False
        if len(basis) > _FEW_TERMS and max(b.degree for b in basis) > _EXACT_UP_TO:
            return False

        def accept(rounded: Rounded) -> bool | None:
            V = combined(rounded.decisions)
            if not V or (V := V / max(map(abs, sparse_terms(V).values()))) in seen:
                return None
            seen.add(V)
            return prover.given(V, [plan]) or (False if len(seen) == _MOST_EXACT else None)

        return bool(search.prove(accept))
