"""The stability inequality of a linear system, or of a polytope of them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from flint import acb, acb_poly, arb, arb_mat, fmpq, fmpq_mat

from lyapsos.algebra.balls import precise
from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.roots import with_a_root
from lyapsos.algebra.spectrum import eigenvalue_text, slowest_mode, surely_too_slow
from lyapsos.conditions.decay_rate import read_decay
from lyapsos.errors import RefutedError
from lyapsos.lmi.forms import Symmetric, forms_of, in_cone
from lyapsos.lmi.search import LinearResult, Lmi, Matrices
from lyapsos.proof.claims import LinearClaim
from lyapsos.proof.goals import proof_variables
from lyapsos.sos.layout import InfeasibleError, Layout
from lyapsos.sos.settings import checked_settings
from lyapsos.systems.linear import Entries, is_rational, nearest
from lyapsos.systems.polytope import read_plant


def stability_lmi(
    A: Any,
    *,
    dt: float | bool | None = 0,
    decay: float | str | None = None,
    tol: float | None = None,
    method: str = "auto",
    cone: str = "sos",
    solver: str = "auto",
    solver_options: Mapping[str, object] | None = None,
    refine: int = 0,
    time_limit: float | None = None,
    progress: bool | None = None,
) -> LinearResult:
    """Find P > 0 with A'P + PA < -2 decay P; in discrete time, A'PA < exp(-2 decay dt) P.

    Parameters
    ----------
    A : array, sympy matrix, System, python-control system, or a list of them
        A list gives the vertices of a polytope, with one P for all of it. A system brings its own
        `dt`. A `System` or an ``nlsys`` stands for the linearisation of its closed loop at its
        equilibrium, for all values of its uncertain parameters.
    dt : number
        The step, or 0 for continuous time.
    decay : float or "max", optional
    tol : float, optional
        With ``decay="max"``, stop within this share of the best rate.
    method : {"auto", "bisection"}
        Both bisect.
    cone : {"sos", "sdsos", "dsos"}
        Both matrices are positive definite, scaled diagonally dominant or diagonally dominant.
    solver, solver_options, refine, time_limit, progress
        As for `region_of_attraction`.

    Examples
    --------
    >>> round(stability_lmi([[-1, 2], [-3, -4]], decay="max").decay, 3)
    2.5
    """
    settings = checked_settings(
        _Stability.title, cone, solver, solver_options, refine, time_limit, progress
    )
    with settings.run:
        wanted, plant = read_decay(decay, tol, method), read_plant(A, None, dt, is_open=False)
        claim = LinearClaim(plant.A, (), (), None, plant.dt, fmpq(0))
        return _Stability(plant, claim, settings).result(wanted)


class _Stability(Lmi):
    title = "Stability LMI"

    def require_possible(self, decay: fmpq) -> float:
        for name, A in self.plant.members:
            if (value := _too_slow(A, self.claim.dt, decay)) is not None:
                fault = f"decays more slowly than {float(decay):g}" if decay else "is not stable"
                raise RefutedError(
                    f"{name} {fault}: it has the eigenvalue {eigenvalue_text(value)}."
                )
        limit, value = min((slowest_mode(A, self.dt) for A in self.A), key=lambda mode: mode[0])
        if limit < float(decay) - 1e-6 * max(abs(limit), float(decay)):
            raise InfeasibleError(
                f"a vertex has the eigenvalue {eigenvalue_text(value)}, which is too slow"
            )
        return limit

    def closed_form(self, A: Floats, B: Floats | None) -> Matrices:
        from scipy.linalg import solve_continuous_lyapunov, solve_discrete_lyapunov

        W = np.eye(self.size)
        P = solve_discrete_lyapunov(A.T, W) if self.dt else solve_continuous_lyapunov(A.T, -W)
        return P, None

    def layout(self, unknown: Symmetric, T: Floats, rate: fmpq) -> Layout:
        names = proof_variables(self.size)
        z = forms_of(np.eye(self.size), names)
        V, falls = unknown.between(z, z), []
        for A in self.A:
            f = forms_of(np.linalg.solve(T, A @ T), names)
            change = unknown.between(f, f) - V if self.dt else 2 * unknown.between(f, z)
            falls.append(in_cone(-change - V * rate, self.size))
        return Layout([unknown.unit_trace(names), in_cone(V, self.size), *falls], unknown.count)

    def matrices(self, unknown: Symmetric, T: Floats, decisions: Floats) -> tuple[Matrices, Floats]:
        inverse = np.linalg.inv(T)
        return (inverse.T @ unknown.value(decisions) @ inverse, None), T


def _too_slow(A: Entries, dt: fmpq, decay: fmpq) -> complex | None:
    """An eigenvalue that is shown to be too slow, for the true values of any irrational entries."""
    value = surely_too_slow(fmpq_mat(nearest(A)), dt, decay)
    if value is None or is_rational(A):
        return value
    with precise():
        root = with_a_root(acb_poly(arb_mat(A).charpoly()), acb(value.real, value.imag))
        return value if (abs(root) > arb(-decay * dt).exp() if dt else root.real > -decay) else None
