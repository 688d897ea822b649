"""Eigenvalues of a matrix that is known only within balls.

A repeated eigenvalue can move by 1e-4 when an entry moves by 1e-16. If p has degree n and Taylor
coefficients a_k about a point, then for every k >= 1 it has a root within
(C(n, k) |a_0 / a_k|)^(1/k) of that point.
"""

from flint import acb, acb_poly, arb


def with_a_root(p: acb_poly, point: acb) -> acb:
    """A ball about the point that holds a root of p."""
    value, *others = p(acb_poly([point.mid(), 1])).coeffs()
    bounds = [arb("inf")] + [
        (arb.bin_uiui(len(others), k) * value.abs_upper() / a.abs_lower()).abs_upper().root(k)
        for k, a in enumerate(others, 1)
        if a.abs_lower() > 0
    ]
    reach = arb(0, 1) * min(bounds, key=float)
    return point.mid() + acb(reach, reach)
