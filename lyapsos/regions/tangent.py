"""The linearisation on a model's invariants, and the default V there."""

from dataclasses import replace

from flint import fmpq_mat

from lyapsos.algebra.matrices import identity, quadratic_part, to_floats
from lyapsos.algebra.numbers import significant
from lyapsos.algebra.polynomial import Polynomial, from_sparse, sparse_terms, used_indices
from lyapsos.algebra.spectrum import slowest_mode
from lyapsos.algebra.transforms import quadratic_form
from lyapsos.proof.goals import proof_variables
from lyapsos.proof.loops import PolynomialLoop
from lyapsos.regions.candidate import lyapunov_form, running_cost
from lyapsos.systems.invariants import invariant_polynomials, onto_tangents, tangent_basis
from lyapsos.systems.model import Model

_DIGITS = 8


def on_tangents(model: Model, A: fmpq_mat) -> fmpq_mat:
    basis = tangent_basis(model)
    return onto_tangents(basis) * A * basis


def tangent_candidate(model: Model, guide: PolynomialLoop, A: fmpq_mat) -> Polynomial | None:
    """The default V on the tangent space, plus the square of the distance from that space.

    On the invariants that term is of fourth order. It keeps V from being zero on their far side.
    """
    basis, size, states = tangent_basis(model), A.nrows(), guide.states
    onto, reduced = onto_tangents(basis), on_tangents(model, A)
    if slowest_mode(to_floats(reduced), float(guide.dt))[0] <= 0:
        return None
    W = identity(size) if model.lqr is None else running_cost(model.lqr, guide)
    tangents = replace(guide, states=proof_variables(basis.ncols()))
    if (V := lyapunov_form(tangents, reduced, basis.transpose() * W * basis)) is None:
        return None
    P, across = onto.transpose() * quadratic_part(V) * onto, identity(size) - basis * onto
    bent = set().union(*map(used_indices, invariant_polynomials(model)))
    weight = (
        significant(sum(P[k, k] for k in bent) / max(len(bent) - len(model.invariants), 1), 2) or 1
    )
    terms = sparse_terms(quadratic_form(P + across * weight, states))
    return from_sparse(states, {m: significant(c, _DIGITS) for m, c in terms.items()})
