import math
import pickle

import numpy as np
import pytest
from flint import fmpq
from scipy.integrate import quad
from scipy.special import ellipe

import lyapsos as ls
from lyapsos import System
from lyapsos.proof.claims import RegionClaim
from lyapsos.proof.steps import Proof
from lyapsos.simulation.general_sublevel import sublevel_set
from lyapsos.systems.given import GivenReader
from lyapsos.systems.system import loop_of, model_of


def unproved(states, V, level, ellipsoid=None, **options):
    """The geometry needs no dynamics, and no proof."""
    rest = options.get("equilibrium", {})
    system = System(
        {x: x if options.get("dt") else f"{rest.get(x, 0)} - {x}" for x in states}, **options
    )
    reader = GivenReader(model_of(system), loop := loop_of(system))
    q = ellipsoid and reader.polynomial(ellipsoid, "q")
    claim = RegionClaim(loop, reader.height(V), level, ellipsoid=q)
    return sublevel_set(claim, Proof("sos", {}, ()))


@pytest.fixture(scope="module")
def pendulum():
    return ls.region_of_attraction(System({"q": "w", "w": "-sin(q) - w/2"}), "w^2/2 + 1 - cos(q)")


@pytest.fixture(scope="module")
def segment():
    field = {"a": "c - a*b", "b": "c - a*b", "c": "a*b - c"}
    return ls.region_of_attraction(
        System(field, equilibrium=[1, 1, 1], invariants=["a + c == 2", "b + c == 2"])
    )


def test_the_pendulum_has_only_its_own_well(pendulum):
    assert pendulum.volume == pytest.approx(16, rel=0.02)
    states = [[0, 0], [2.8, 0], [2 * math.pi, 0], [0, 2], [1e300, 0]]
    assert pendulum.contains(states).tolist() == [True, True, False, False, False]
    q, w = pendulum.sample(500, boundary=True).T
    assert w**2 / 2 + 1 - np.cos(q) == pytest.approx(pendulum.level, rel=1e-3)
    assert pendulum.simulate(20).converged == 20
    assert "Only the part within" in str(pendulum)
    assert "&lt;= 1" in pendulum._repr_html_()


def test_a_soft_spring_leaves_out_where_its_energy_is_negative():
    spring = System({"x": "v", "v": "-x + x^3 - v/10"})
    region = ls.region_of_attraction(spring, "v^2/2 + x^2/2 - x^4/4")
    assert region.contains([0.9, 0])
    assert not region.contains([3, 0])
    assert region.volume == pytest.approx(4 * math.sqrt(2) / 3, rel=0.02)


def test_a_region_pickles_after_use(pendulum, segment):
    for region in pendulum, segment:
        edge = region.sample(5, boundary=True)
        copy = pickle.loads(pickle.dumps(region))
        assert (copy.volume, str(copy)) == (region.volume, str(region))
        assert copy.contains(edge).all()


@pytest.mark.parametrize("V", ["1 - cos(q)", "(1e12 + 1 - cos(q)) - 1e12"])
def test_terms_that_cancel_do_not_let_a_state_in(V):
    found = unproved("q", V, fmpq(1, 2 * 10**18))  # In floats V is 0 far beyond |q| = 1e-9.
    assert found.contains(np.array([[0.99e-9, 1.01e-9, 5e-9]])).tolist() == [True, False, False]


def test_the_edge_is_decided_to_the_last_digit():
    found = unproved("x", "exp(x^2) - 1", fmpq(1))
    # sqrt(log(2)) = 0.83255461115769775635...
    assert found.contains(np.array([[0.8325546111576977, 0.8325546111576978]])).tolist() == [1, 0]


def test_no_state_is_in_where_V_is_undefined():
    found = unproved("x", "x^2 + 0*log(1 + x) + 0/(1/(x - 1/2))", fmpq(4))
    assert found.contains(np.array([[-0.9, -1, -1.5, 0.5]])).tolist() == [1, 0, 0, 0]


def test_a_segment_on_two_invariants(segment):
    # The other equilibrium is at a = -2.
    assert segment.volume == pytest.approx(6 * math.sqrt(3), rel=0.02)
    assert "Length 10." in str(segment)
    assert segment.contains([[0.3, 0.3, 1.7], [1, 1, 1 + 1e-9]]).tolist() == [True, False]
    runs = segment.simulate(10)
    assert runs.converged == 10
    assert np.nanmax(np.abs(runs.trajectories @ [1, 0, 1] - 2)) < 1e-12


def test_a_cap_of_a_sphere_is_sampled_by_area():
    sphere = {"equilibrium": {"z": 1}, "invariants": ["x^2 + y^2 + z^2 == 1"]}
    cap = unproved("xyz", "1 - z", fmpq(19, 10), **sphere)
    assert cap.volume == pytest.approx(2 * math.pi * 1.9, rel=1e-3)
    points = cap.sample(4000, False, np.random.default_rng(0))
    assert np.linalg.norm(points, axis=0) == pytest.approx(1, abs=1e-12)
    # By Archimedes, the height is uniform.
    assert np.quantile(points[2], [0.1, 0.5, 0.9]) == pytest.approx([-0.71, 0.05, 0.81], abs=0.04)
    assert cap.sample(9, True, np.random.default_rng(0))[2] == pytest.approx(-0.9, abs=1e-3)
    t = np.linspace(-2.6, 2.6, 1001)
    assert cap.contains(np.array([np.sin(t), 0 * t, np.cos(t)])).all()
    assert not cap.contains(np.array([[0], [0], [0.999]]))


def test_attitudes_and_rates():
    V = "(3*a^2 + 4*b^2 + 2*c^2)/2 + 2*(1 - r)"
    unit = {"equilibrium": {"r": 1}, "invariants": ["r^2 + i^2 + j^2 + k^2 == 1"]}

    def shell(t):
        return math.sin(t) ** 2 * (2 * max(3.9 - 2 * (1 - math.cos(t)), 0)) ** 1.5

    exact = 16 * math.pi**2 / 3 / math.sqrt(24) * quad(shell, 0, math.pi)[0]
    assert unproved("abcijkr", V, fmpq(39, 10), **unit).volume == pytest.approx(exact, rel=0.02)


@pytest.mark.parametrize(
    ("states", "invariants", "exact"),
    [
        ("sc", ["s^2 + c^2 == 1"], 2 * math.pi),
        ("sc", ["s^2/4 + c^2 == 1"], 8 * ellipe(0.75)),
        ("sctd", ["s^2 + c^2 == 1", "t^2 + d^2 == 1"], 4 * math.pi**2),
        ("sc", ["c == 1 + s^2"], math.inf),
        ("scw", ["s^2 + c^2 == 1"], math.inf),
    ],
)
def test_a_whole_surface_counts_once(states, invariants, exact):
    rest = {x: 1 for x in "cd" if x in states}
    whole = unproved(states, "s^2", None, equilibrium=rest, invariants=invariants, dt=1)
    assert whole.volume == pytest.approx(exact, rel=2e-3)
    assert not whole.contains(np.zeros((len(states), 1)))


def test_a_set_that_rays_enter_twice():
    # This shear keeps areas.
    bent = unproved("xy", "x^2 + (y - 3*x^2)^2", fmpq(1), "(x^2 + y^2)/100")
    assert bent.volume == pytest.approx(math.pi, rel=0.01)
    assert bent.sample(4000, False, np.random.default_rng(0))[1].mean() == pytest.approx(
        0.75, abs=0.06
    )
