"""How a function changes along a loop, as one formula in which all that can cancel has."""

from typing import Any

from flint import arb, fmpq

from lyapsos.algebra.balls import about_zero, between, middle, rounded_up, size_bound
from lyapsos.algebra.polynomial import Polynomial, from_sparse, sparse_terms, used_indices
from lyapsos.algebra.terms import Terms
from lyapsos.algebra.whole_terms import Monomial
from lyapsos.expressions.balls import BALLS
from lyapsos.expressions.formulas import Formula, Formulas
from lyapsos.proof.claims import Height
from lyapsos.proof.cramer import solved
from lyapsos.proof.loop_values import centre_of, equations_at, height_at, polynomial_at
from lyapsos.proof.loops import ClosedLoop


class SymbolicLoop:
    """Its variables are d, the state less the true equilibrium; the parameters; and the offsets of
    that equilibrium from the stated one. The `confined` inputs follow their laws.
    """

    def __init__(self, loop: ClosedLoop, confined: tuple[str, ...] = ()) -> None:
        size, more = len(loop.states), len(loop.parameters)
        self.loop, self.formulas = loop, Formulas(2 * size + more)
        formulas, variables = self.formulas, self.formulas.variables
        self.d, parameters = variables[:size], variables[size : size + more]
        pairs = zip(variables[size + more :], loop.radius, strict=True)
        self._offsets = [offset if radius else fmpq(0) for offset, radius in pairs]

        def limited(u: str, law: Any) -> Any:
            return law if u in confined else formulas.clip(law, *loop.limits[u])

        steps = [step + offset for step, offset in zip(self.d, self._offsets, strict=True)]
        mass, right = equations_at(loop, formulas, steps, parameters, limited)
        pairs = zip(centre_of(loop, formulas), self._offsets, strict=True)
        self._rest = [centre + offset for centre, offset in pairs]
        self.field = solved(mass, right, formulas) if mass else right

    def at_states(self, p: Polynomial) -> Formula:
        """A polynomial in the states themselves."""
        return self.formulas.of(
            polynomial_at(p, [d + x for d, x in zip(self.d, self._rest, strict=True)])
        )

    def height(self, V: Height) -> Formula:
        return self.formulas.simplified(
            height_at(self.loop, V, self.formulas, self.d, self._offsets)
        )

    def change(self, V: Height, rate: fmpq | int = 0) -> Formula:
        """dV/dt or V(x+) - V(x), plus rate * V."""
        formulas = self.formulas
        here = formulas.of(height_at(self.loop, V, formulas, self.d, self._offsets))
        if not self.loop.dt:
            return formulas.simplified(formulas.derivative(here, self.field) + here * rate)
        after = [f + -x for f, x in zip(self.field, self._rest, strict=True)]
        there = height_at(self.loop, V, formulas, after, self._offsets)
        return formulas.simplified(here * (rate - 1) + there)

    def with_rational_squares(self, change: Formula) -> Formula:
        """At least the change, and the same at d = 0. Call it `precise`.

        An irrational coefficient, as in -sqrt(2)*w^2, would bring a remainder that is not zero
        where w is. So that of a square in d alone is rounded up.
        """
        formulas, size, loop = self.formulas, len(self.d), self.loop
        moving = formulas.moving(size + len(loop.parameters))
        if used_indices(change.bottom) & moving:
            return change
        factors: dict[Monomial, Terms] = {}
        for m, c in sparse_terms(change.top).items():
            own = tuple(i for i in m if i in moving)
            factors.setdefault(own, {})[tuple(i for i in m if i not in moving)] = c
        given = [*loop.origin, *(between(*ends) for ends in loop.box), *about_zero(loop.radius)]
        names, result = change.top.variables, change
        for m, terms in factors.items():
            if m and m[-1] < size and m[::2] == m[1::2]:
                coefficient = Formula(from_sparse(names, terms), change.bottom)
                if isinstance(ball := formulas.value(coefficient, BALLS, given), arb):
                    size_bound(ball)  # Refuses what is too large to write out.
                    most = rounded_up(middle(ball) + size_bound(ball - middle(ball)))
                    square = Formula(from_sparse(names, {m: fmpq(1)}), formulas.of(1).bottom)
                    result += square * (-coefficient + most)
        return formulas.simplified(result)
