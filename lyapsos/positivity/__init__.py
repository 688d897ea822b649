"""Certified bounds on polynomials. The main four routines are exported from `lyapsos` too."""

from lyapsos.positivity.copositive import prove_copositive
from lyapsos.positivity.lasserre import minimize
from lyapsos.positivity.nonnegative import prove_empty, prove_nonnegative
from lyapsos.positivity.quadratic import minimize_quadratic
from lyapsos.positivity.sphere import minimize_on_sphere
from lyapsos.positivity.trigonometric import prove_trigonometric
from lyapsos.positivity.univariate import count_real_roots, prove_univariate

__all__ = [
    "count_real_roots",
    "minimize",
    "minimize_on_sphere",
    "minimize_quadratic",
    "prove_copositive",
    "prove_empty",
    "prove_nonnegative",
    "prove_trigonometric",
    "prove_univariate",
]
