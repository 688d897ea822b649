"""Sparse cone programs, and one thin adapter a solver. Nothing here knows a polynomial."""
