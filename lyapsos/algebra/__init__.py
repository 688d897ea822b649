"""Exact polynomials, the expression parser, and monomials as index arrays."""
