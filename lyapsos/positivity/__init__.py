"""Certified bounds on polynomials."""

from lyapsos.positivity.sphere import minimize_on_sphere

__all__ = ["minimize_on_sphere"]
