"""Checker: a region's loop as polynomial cases, and what must hold for them to cover it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from flint import fmpq

from lyapsos.algebra.enclosure import Space
from lyapsos.algebra.polynomial import Polynomial, compose, in_variables, sparse_terms
from lyapsos.algebra.sets import BasicSet
from lyapsos.algebra.transforms import squared_length
from lyapsos.proof.claims import Case, ClosedLoop, Family, RegionClaim
from lyapsos.proof.coordinates import coordinate_matrix, proof_variables
from lyapsos.proof.enclosing import Enclosing, Source, change_bound
from lyapsos.proof.kernel.identity import Condition
from lyapsos.proof.rules.shift import Error, in_coordinates, shift_error
from lyapsos.proof.saturation import (
    Range,
    exact_laws,
    limit_ranges,
    polynomial_cases,
    ways_to_saturate,
)
from lyapsos.proof.uncertainty import coefficient_of, pieces_of
from lyapsos.proof.witness import Approximation, Proof, RejectedError

BALL = "ball"
MAX_ENCLOSURE_DEGREE = 40
MAX_ENCLOSURE_TERMS = 60_000
_WHOLE_RANGE = (fmpq(-1), fmpq(1))


@dataclass(frozen=True)
class Division:
    """If `V` falls in each of the `cases`, and the `ranges` hold, the claim's V falls.

    `ranges` are in the proof's variables. So are `V` and the cases, for equations as written.
    """

    V: Polynomial
    cases: Sequence[ClosedLoop]
    ranges: Sequence[Range] = ()
    needs_ball: bool = False


def divided(claim: RegionClaim, proof: Proof) -> Division:
    loop = claim.loop
    if loop.written is None:
        if proof.degree or proof.approximations:
            raise RejectedError("it encloses equations that are polynomial")
        cases = polynomial_cases(loop, claim.saturates)
        ranges = limit_ranges(loop, dict.fromkeys(claim.saturates), exact_laws(loop))
        moved = [
            Range(in_proof_variables(p, proof), (), error_in_proof(shift_error(loop, p), proof))
            for p, *_ in ranges
        ]
        return Division(claim.V, cases, moved)
    listed = iter(proof.approximations)
    division = enclosed(claim, proof, lambda *_: _next(listed))
    if next(listed, None):
        raise RejectedError("it has an approximation that belongs to no term of the claim")
    return division


def _next(listed: Iterator[Approximation]) -> Approximation:
    if (found := next(listed, None)) is None:
        raise RejectedError("a term of the claim has no approximation")
    return found


def in_proof_variables(p: Polynomial, proof: Proof) -> Polynomial:
    forms = [form * proof.radius for form in proof.coordinates]
    return compose(p, forms, proof_variables(len(forms)))


def error_in_proof(error: Error, proof: Proof) -> Error:
    return error and in_coordinates(error, [form * proof.radius for form in proof.coordinates])


def enclosed(claim: RegionClaim, proof: Proof, source: Source) -> Division:
    """The cases of equations as written, with approximations that `source` proposes."""
    loop, size = claim.loop, len(claim.loop.states)
    if not 2 <= proof.degree <= proof.working_degree <= MAX_ENCLOSURE_DEGREE:
        raise RejectedError("the degree of its enclosures is out of range")
    if math.comb(size + proof.working_degree, size) > MAX_ENCLOSURE_TERMS:
        raise RejectedError("its enclosures have too many terms")
    space = Space(proof_variables(size + len(loop.parameters)), size, proof.working_degree)
    matrix = coordinate_matrix(proof.coordinates, size, proof.radius)
    cases, ranges, needs_ball = [], [], False
    for number, held in enumerate(ways_to_saturate(loop, claim.saturates)):
        arithmetic = Enclosing(space, proof.degree, proof.clears, source)
        bound = change_bound(loop, claim.V, matrix, held, arithmetic)
        cases.append(_case(space, bound, arithmetic.where, bool(number)))
        for polynomial, where, _ in arithmetic.ranges:
            within = _case(space, polynomial, where, False)
            assert within.case is not None
            ranges += [Range(p, within.case.where) for p in _bernstein_coefficients(within)]
        needs_ball |= arithmetic.needs_ball
    return Division(in_proof_variables(claim.V, proof), cases, [*dict.fromkeys(ranges)], needs_ball)


def _case(
    space: Space, bound: Polynomial, where: Sequence[Polynomial], is_saturated: bool
) -> ClosedLoop:
    states, parameters = proof_variables(space.size), space.names[space.size :]
    zeros = (fmpq(0),) * space.size
    case = Case(tuple(in_variables(g, states) for g in where), is_saturated, bound)
    family = Family(parameters, (_WHOLE_RANGE,) * len(parameters), (bound,)) if parameters else None
    return ClosedLoop("", states, (), zeros, zeros, fmpq(0), family=family, case=case)


def _bernstein_coefficients(loop: ClosedLoop) -> list[Polynomial]:
    assert loop.case is not None and loop.case.bound is not None
    bound, pieces = loop.case.bound, pieces_of(loop, 1)
    return [coefficient_of(bound, p.family, p.states) if p.family else bound for p in pieces]


def range_conditions(
    claim: RegionClaim, proof: Proof, division: Division, has_ball: bool
) -> dict[str, Condition]:
    """The region lies in the "ball" |z| <= 1. A range that this makes plain needs no witness."""
    if not (division.ranges or division.needs_ball):
        return {}
    V = in_proof_variables(claim.V, proof)
    region = () if claim.level is None else (claim.level - V,)
    conditions, space = {}, Space(V.variables, len(V.variables), 0)
    if has_ball := has_ball or division.needs_ball:
        conditions[BALL] = Condition(1 - squared_length(V.variables), BasicSet(region))
    for number, (polynomial, where, error) in enumerate(division.ranges, 1):
        doubt = sum(sparse_terms(error).values()) if error else 0
        if not ((has_ball or not polynomial.degree) and space.least(polynomial) >= doubt):
            on = BasicSet((*region, *where))
            errors = (error, *[None] * len(on.inequalities))
            conditions[f"range {number}"] = Condition(polynomial, on, errors=errors)
    return conditions


def pieces_in(division: Division, splits: Sequence[Sequence[int]]) -> list[ClosedLoop]:
    return [p for case in division.cases for p in pieces_of(case, division.V.degree, splits)]
