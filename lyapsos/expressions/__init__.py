"""Text and sympy to syntax trees, and the arithmetics in which those are evaluated."""
