"""Lyapunov's first method: an eigenvalue that shows the true equilibrium to be unstable.

The linearisation is enclosed over the equilibrium's box.
"""

import numpy as np
from flint import acb, acb_poly, arb, arb_mat, fmpq, fmpq_mat

from lyapsos.algebra.balls import about_zero, precise
from lyapsos.algebra.matrices import identity, to_floats
from lyapsos.algebra.polynomial import value_at
from lyapsos.algebra.roots import with_a_root
from lyapsos.algebra.spectrum import EXACT_UP_TO, eigenvalue_text, slowest_mode
from lyapsos.errors import RefutedError
from lyapsos.expressions.jets import JETS, Jet
from lyapsos.proof.loop_values import laws_at, mass_rows, sides_at, values_at
from lyapsos.proof.loops import ClosedLoop, PolynomialLoop, WrittenLoop
from lyapsos.proof.rules.equilibrium import imbalance
from lyapsos.systems.decay import with_rate


def require_not_unstable(A: fmpq_mat, loop: ClosedLoop) -> None:
    """`A` is the linearisation at the stated point, or about that."""
    for root in _slower_than(fmpq(0), A, loop):
        raise RefutedError(
            "The equilibrium is unstable: its linearisation has the eigenvalue "
            f"{eigenvalue_text(complex(root))}. It has no region of attraction; check the signs, "
            "the feedback and the equilibrium."
        )


def require_decay(A: fmpq_mat, loop: ClosedLoop, rate: fmpq) -> None:
    """A V with a positive definite quadratic part falls no faster than the slowest mode lets it."""
    for root in _slower_than(rate, A, loop) if rate else ():
        raise RefutedError(
            f"The linearisation has the eigenvalue {eigenvalue_text(complex(root))}, which is "
            "slower than decay asks of a quadratic V. Give a lower decay, or a faster feedback."
        )


def _slower_than(rate: fmpq, A: fmpq_mat, loop: ClosedLoop) -> list[acb]:
    """The eigenvalues whose modes are shown to lose less than this share of their square."""

    def is_slower(root: acb) -> bool:
        return bool(abs(root) ** 2 > 1 - rate if loop.dt else 2 * root.real > -rate)

    hastened = to_floats(with_rate(A, rate, loop.dt))
    if A.nrows() > EXACT_UP_TO or slowest_mode(hastened, float(loop.dt))[0] > 0:
        return []
    with precise():
        roots = [root for root, _ in A.charpoly().complex_roots() if is_slower(root)]
        if roots and (isinstance(loop, WrittenLoop) or any(loop.radius)):
            true = acb_poly(_linearisation(loop).charpoly())
            roots = [root for root in roots if is_slower(with_a_root(true, root))]
    return roots


def require_isolated(A: fmpq_mat, loop: ClosedLoop) -> None:
    """A linear map with the eigenvalue 1 rests on a whole line.

    In continuous time the like is "infeasible", a status that released programs may rely on.
    """
    is_linear = isinstance(loop, PolynomialLoop) and not any(loop.radius) and loop.degree == 1
    if loop.dt and is_linear and (A - identity(A.nrows())).det() == 0:
        raise RefutedError(
            "The loop is linear and has the eigenvalue 1, so it rests on a whole line, and the "
            "equilibrium does not attract. For stability alone, use find_lyapunov."
        )


def _linearisation(loop: ClosedLoop) -> arb_mat:
    """At an equilibrium the imbalance is zero, so its divisor's own slopes drop out."""
    size, parameters = len(loop.states), loop.middle
    box = about_zero(loop.radius)
    jets = imbalance(loop, [Jet(arb(x), {j: arb(1)}) for j, x in enumerate(box)], parameters)
    slopes = arb_mat([[getattr(g, "slopes", {}).get(j, 0) for j in range(size)] for g in jets])
    if isinstance(loop, PolynomialLoop):
        A = slopes / arb(1 if loop.denominator is None else value_at(loop.denominator, box))
    else:
        values = values_at(loop, JETS, box, parameters)
        mass = sides_at(loop, values | laws_at(loop, values, JETS), JETS)[0]
        A = arb_mat(mass_rows(mass, size)).solve(slopes, nonstop=True)
    return A + arb_mat(np.eye(size, dtype=int).tolist()) if loop.dt else A
