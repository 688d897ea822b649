import numpy as np
from flint import fmpq_poly

from lyapsos.algebra.hurwitz import is_hurwitz, is_schur


def test_the_exact_tests_agree_with_numpys_roots():
    generator, stable = np.random.default_rng(0), 0
    for _ in range(600):
        ascending = [*generator.integers(-1, 9, generator.integers(1, 6)).tolist(), 7]
        roots, p = np.roots(ascending[::-1]), fmpq_poly(ascending)
        assert is_hurwitz(p) == is_hurwitz(-p) == (roots.real.max() < -1e-6)
        assert is_schur(p) == (np.abs(roots).max() < 1 - 1e-6)
        stable += is_hurwitz(p)
    assert 100 < stable < 500
