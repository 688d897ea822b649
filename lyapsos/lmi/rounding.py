"""From a numerical P and K to short decimals, and an exact proof about those very decimals."""

from dataclasses import replace

import numpy as np
from flint import fmpq, fmpq_mat

from lyapsos.algebra.allowance import proving
from lyapsos.algebra.matrices import from_floats, linear_forms
from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.numbers import exact
from lyapsos.algebra.polynomial import Polynomial, total, variables_of
from lyapsos.proof.certificate import Certificate, certified
from lyapsos.proof.claims import LinearClaim, Rows
from lyapsos.proof.goals import proof_variables
from lyapsos.proof.kernel.witness import Block, Dominant, Squares, Witness
from lyapsos.proof.linear import positive_matrices
from lyapsos.proof.rules.coordinates import Coordinates
from lyapsos.proof.steps import Proof
from lyapsos.sos.cones import SOS
from lyapsos.sos.settings import Settings

_DIGITS = (6, 10, 17)


def certify_matrices(
    claim: LinearClaim, P: Floats, K: Floats | None, T: Floats, settings: Settings
) -> Certificate | None:
    """`claim` with P and K rounded. Its matrices are in the cone in the coordinates x = T z."""
    if (
        not all(np.isfinite(M).all() for M in (P, T, P if K is None else K))
        or (P.diagonal() <= 0).any()
    ):
        return None
    widths = np.sqrt(P.diagonal())
    with proving(settings.run):
        for digits in _DIGITS:
            lyapunov = _short((P + P.T) / 2, np.outer(widths, widths), digits)
            reach = None if K is None else np.abs(K / widths).max(axis=1, keepdims=True) * widths
            gain = None if K is None or reach is None else _short(K, reach, digits)
            rounded = replace(claim, P=lyapunov, K=gain)
            proof = _proof(rounded, from_floats(T), settings)
            if certificate := proof and certified(rounded, proof):
                return certificate
    return None


def _short(matrix: Floats, sizes: Floats, digits: int) -> Rows:
    """Each entry is a float's own decimal, so the arrays that users get are what is proved."""
    kept = np.where(np.abs(matrix) > 10.0**-digits * sizes, matrix, 0.0).tolist()
    return tuple(
        tuple(exact(float(f"{v:.{digits}g}")) if v else fmpq(0) for v in row) for row in kept
    )


def _proof(claim: LinearClaim, T: fmpq_mat, settings: Settings) -> Proof | None:
    names = proof_variables(T.nrows())
    basis, witnesses = list(variables_of(names).values()), {}
    for name, matrix in positive_matrices(claim):
        gram = T.transpose() * matrix * T
        blocks = settings.cone.exact(gram, basis)
        # The bounds are Schur complements in another scaling, so dominance need not carry over.
        may_change_basis = settings.refine or not name.startswith(("positive", "decrease"))
        if blocks is None and may_change_basis and settings.cone.depends_on_basis:
            blocks = [_as_dominant(block) for block in SOS.exact(gram, basis) or ()]
        if not blocks:
            return None
        witnesses[name] = Witness(blocks)
    steps = (Coordinates(tuple(linear_forms(T, names)), fmpq(1)),)
    return Proof(settings.cone.name, witnesses, steps)


def _as_dominant(block: Block) -> Block:
    """Squares are diagonal in the basis of what is squared."""
    if not isinstance(block, Squares):
        return block
    names = block.basis[0].variables
    basis: list[Polynomial] = [
        total(names, (b * c for b, c in zip(block.basis, row, strict=True) if c))
        for row in block.rows
    ]
    return Dominant(basis, block.unit, [(k, k, weight) for k, weight in enumerate(block.weights)])
