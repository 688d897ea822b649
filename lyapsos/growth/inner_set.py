"""How large the inner set of a forced loop may become while its region grows."""

import numpy as np

from lyapsos.algebra.matrices import quadratic_part, to_floats
from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.numeric import NumericPolynomial
from lyapsos.proof.claims import RegionClaim, polynomial_V
from lyapsos.simulation.directions import even_rays

INNER_FACTOR = 2
"""In the inner set, each state reaches at most this many times as far as in the start's."""
_RAYS = 2_000


def inner_reach(claim: RegionClaim, axes: Floats) -> Floats:
    """How far each state is from the centre in {V <= inner_level}. `axes` suit the region."""
    V = polynomial_V(claim)
    # An ellipsoid reaches farthest along these.
    widest = axes @ np.linalg.pinv(axes.T @ to_floats(quadratic_part(V)) @ axes) @ axes.T
    rays = np.hstack([widest, -widest, axes @ even_rays(len(axes), _RAYS)])
    radii = np.nan_to_num(NumericPolynomial(V).reach(rays, float(claim.inner_level)), posinf=0.0)
    reach: Floats = np.abs(rays * radii).max(axis=1)
    return reach
