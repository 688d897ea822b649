from itertools import product

import numpy as np
import pytest

import lyapsos as ls
from lyapsos.bench.problems import random_quartic


@pytest.mark.parametrize(
    ("cone", "bound"), [("sos", -0.184667), ("sdsos", -3.172412), ("dsos", -11 / 3)]
)
def test_the_ternary_quartic_of_sumofsquares_jl(cone, bound):
    exponents = [powers for powers in product(range(5), repeat=3) if sum(powers) == 4]
    form = ls.Polynomial.from_terms(["x", "y", "z"], exponents, range(1, 16))
    result = ls.minimize_on_sphere(form, cone=cone)
    assert result.lower_bound == pytest.approx(bound, abs=2e-6)
    assert ls.verify(result.certificate.to_dict())


@pytest.mark.parametrize("size", [3, 5, 9])
def test_the_cones_are_ordered_and_below_every_sampled_value(size):
    names, exponents, coefficients = random_quartic(size)
    form = ls.Polynomial.from_terms(names, exponents, coefficients)
    dsos, sdsos, sos = (ls.minimize_on_sphere(form, cone=c) for c in ("dsos", "sdsos", "sos"))
    points = np.random.default_rng(0).standard_normal((500, 1, size))
    points /= np.linalg.norm(points, axis=2, keepdims=True)
    sampled = ((points**exponents).prod(axis=2) @ coefficients).min()
    assert dsos.lower_bound < sdsos.lower_bound < sos.lower_bound <= sos.upper_bound <= sampled
    assert float(form(sos.minimizers[0])) == pytest.approx(sos.lower_bound, rel=1e-3)


@pytest.mark.parametrize(("cone", "r"), [("sos", 1), ("sdsos", 2), ("dsos", 2)])
def test_r_raises_the_bound_on_motzkins_form_to_its_minimum(cone, r):
    form = "x^4*y^2 + x^2*y^4 - 3*x^2*y^2*z^2 + z^6"
    plain, raised = (ls.minimize_on_sphere(form, cone=cone, r=k) for k in (0, r))
    assert plain.lower_bound < -1e-3 < -1e-6 < raised.lower_bound <= 0
    assert ls.verify(raised.certificate.to_dict())


@pytest.mark.parametrize("form", ["x^2 + y^4", "x^3", "3"])
def test_only_forms_of_even_degree(form):
    with pytest.raises(ls.LyapsosError, match="one even degree"):
        ls.minimize_on_sphere(form)
