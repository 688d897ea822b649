"""Exact polynomials, balls and enclosures, and their counterparts in floats."""
