"""Whatever is given as the plant of an LMI, and whether a claim holds for it."""

import os
import sys
from typing import Any

import numpy as np
from flint import arb_mat

from lyapsos.algebra.balls import precise
from lyapsos.errors import LyapsosError, ModelError
from lyapsos.proof.claims import LinearClaim
from lyapsos.proof.kernel.witness import RejectedError
from lyapsos.systems.linear import Vertices, read_step, read_vertices, split
from lyapsos.systems.readers.realisation import is_control, is_linear


def read_plant(A: Any, B: Any, dt: object, is_open: bool) -> Vertices:
    """Unless it `is_open`, it has no B, and a model is closed by its own feedback."""
    listed = list(A) if isinstance(A, list | tuple) else [A]
    if not any(map(_is_model, listed)):
        return read_vertices(A, B, dt, is_open)
    if B is not None:
        raise ModelError("B: a model brings its own. Leave it out.")
    from lyapsos.systems.linearised import linearised

    return linearised(listed, is_open, read_step(dt))


def _is_model(value: object) -> bool:
    # Whoever holds a System has imported it, and an LMI of arrays need not.
    module = sys.modules.get("lyapsos.systems.system")
    is_nonlinear = is_control(value, "NonlinearIOSystem") and not is_linear(value)
    is_own = module is not None and isinstance(value, module.System)
    return is_own or is_nonlinear or isinstance(value, str | os.PathLike)


def linear_caveats(claim: LinearClaim, given: Any) -> list[str]:
    """Those of a verdict on the claim for this plant. It is rejected if it is about another."""
    is_pair = isinstance(given, tuple) and len(given) == 2 and not any(map(_is_model, given))
    A, B = given if claim.B and is_pair else (given, None)
    listed = A if isinstance(A, list | tuple) else [A]
    is_model = any(map(_is_model, listed))
    has_time_base = is_model or any(getattr(each, "dt", None) is not None for each in listed)
    try:
        plant = read_plant(A, B, 0 if has_time_base else claim.dt, bool(claim.B))
    except LyapsosError as error:
        if not is_model or any(isinstance(each, str | os.PathLike) for each in listed):
            raise
        raise RejectedError(f"the model has no such linearisation. {error}") from None
    if (plant.A, plant.B, plant.dt) != (claim.A, claim.B, claim.dt):
        raise RejectedError(
            "the certificate is not about this plant: its matrices or its time step differ"
        )
    if not holds_unrounded(claim, plant):
        raise RejectedError("V is not shown to decrease for the plant's irrational entries")
    if claim.dt and not has_time_base:
        return ["The plant has no time base, and the claim is only about x+ = Ax, not x' = Ax."]
    return list((plant.with_bounded_inputs() if claim.max_input else plant).caveats)


def holds_unrounded(claim: LinearClaim, plant: Vertices) -> bool:
    """Whether V falls as claimed along all that the balls of the vertices hold.

    A certificate has only rational vertices beside them, and only the decrease depends on those.
    """
    if plant.is_exact:
        return True
    with precise():
        P = arb_mat(claim.P)
        for open_loop, B in map(split, plant.enclosures):
            A = arb_mat(open_loop)
            if claim.K is not None:
                A -= arb_mat(B) * arb_mat(claim.K)
            change = A.transpose() * P * A - P if claim.dt else A.transpose() * P + P * A
            if not _is_definite(-change - P * claim.rate):
                return False
    return True


def _is_definite(matrix: arb_mat) -> bool:
    """By Gershgorin's theorem, in coordinates in which its middle is about the identity."""
    try:
        inverse = np.linalg.inv(np.linalg.cholesky(np.array(matrix.mid().tolist(), float)))
    except np.linalg.LinAlgError:
        return False
    T = arb_mat(inverse.tolist())
    rows = enumerate((T * matrix * T.transpose()).tolist())
    return all(row[i] > sum(map(abs, [*row[:i], *row[i + 1 :]])) for i, row in rows)
