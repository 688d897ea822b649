"""Mimic joints, against closed forms and Pinocchio."""

import math
import runpy
from pathlib import Path

import numpy as np
import pytest

import lyapsos as ls
from lyapsos.simulation.pinocchio_plant import PinocchioPlant
from lyapsos.simulation.plant import Plant
from lyapsos.systems.floats import WrittenPlant

SWEEP = Path(__file__).parents[3] / "benchmarks" / "urdf_files.py"


def part(name, parent, kind="revolute", axis="0 1 0", more="", at='xyz="0 0 1"'):
    """A joint, and the link of the same name that it carries."""
    return (
        f'<link name="{name}"><inertial><origin xyz="0 0 0.5"/><mass value="2"/>'
        '<inertia ixx="0.2" iyy="0.1" izz="0.15" ixy="0" ixz="0" iyz="0"/></inertial></link>'
        f'<joint name="{name}" type="{kind}"><parent link="{parent}"/><child link="{name}"/>'
        f'<origin {at}/><axis xyz="{axis}"/><limit effort="90" velocity="1"/>{more}</joint>'
    )


def mimic(leader, multiplier=1, offset=0, damping=0):
    return (
        f'<mimic joint="{leader}" multiplier="{multiplier}" offset="{offset}"/>'
        f'<dynamics damping="{damping}"/>'
    )


@pytest.fixture
def saved(tmp_path):
    def save(*parts):
        text = f'<robot name="toy"><link name="base"/>{"".join(parts)}</robot>'
        (tmp_path / "toy.urdf").write_text(text)
        return tmp_path / "toy.urdf"

    return save


TILTED = 'xyz="0.1 0.2 0.4" rpy="0.3 -0.2 0.5"'
# A follower above its leader, one below, one on another branch, and a chain through a slider.
TANGLE = (
    part("a", "base", more=mimic("b", -0.5, 0.2, damping=0.3), at=TILTED),
    part("b", "a", axis="1 0 0", more='<dynamics damping="0.1"/>', at=TILTED),
    part("c", "b", "prismatic", "1 2 2", mimic("a", 0.3, 0.1, damping=0.7)),
    part("d", "a", "continuous", "0.6 0 0.8", at=TILTED),
    part("e", "d", more=mimic("c", 4, -1), at=TILTED),
    '<transmission type="SimpleTransmission"><joint name="e"/><actuator name="m">'
    '<drake:rotor_inertia value="0.01"/><drake:gear_ratio value="5"/></actuator></transmission>',
)
# The positions of a to e in terms of b and d, worked out from the above.
G = np.array([[-0.5, 0], [1, 0], [-0.15, 0], [0, 1], [-0.6, 0]])
OFFSETS = np.array([0.2, 0, 0.16, 0, -0.36])
DAMPING, ROTORS = np.array([0.3, 0.1, 0.7, 0, 0]), np.array([0, 0, 0, 0, 0.25])


def accelerations(path, fixed, q, v, u):
    """Of Pinocchio's floating robot, with the link pinned and the joints tied by constraints."""
    pin = pytest.importorskip("pinocchio")
    model = pin.buildModelFromUrdf(str(path), pin.JointModelFreeFlyer())
    data, frame = model.createData(), model.getFrameId(fixed, pin.BODY)
    order = [model.idx_vs[model.getJointId(name)] for name in "abcde"]
    step, rate = np.zeros(11), np.zeros(11)
    step[order], rate[order] = G @ q + OFFSETS, G @ v
    place = pin.integrate(model, pin.neutral(model), step)
    pin.framesForwardKinematics(model, data, place)
    place[:7] = pin.SE3ToXYZQUAT(data.oMf[frame].inverse())
    J = pin.computeFrameJacobian(model, data, place, frame, pin.LOCAL)
    rate[:6] = -np.linalg.solve(J[:, :6], J[:, 6:] @ rate[6:])
    M, force = pin.crba(model, data, place), -pin.nonLinearEffects(model, data, place, rate)
    M = np.triu(M) + np.triu(M, 1).T
    M[order, order] += ROTORS
    force[order] += [0, u[0], 0, u[1], 0] - DAMPING * (G @ v)
    pin.forwardKinematics(model, data, place, rate, np.zeros(11))
    drift = pin.getFrameAcceleration(model, data, frame, pin.LOCAL).vector
    joints = np.eye(11)[order]
    ties = np.vstack([J, (joints - G @ joints[[1, 3]])[[0, 2, 4]]])
    system = np.block([[M, ties.T], [ties, np.zeros((9, 9))]])
    return np.linalg.solve(system, [*force, *-drift, 0, 0, 0])[order][[1, 3]]


@pytest.mark.parametrize("fixed", ["base", "c", "e"])
def test_followers_move_as_if_tied_by_constraints(saved, fixed):
    system = ls.System.from_urdf(saved(*TANGLE), fixed=fixed)
    assert system.states == ("b", "d", "b_rate", "d_rate")
    x, u = np.split(np.random.default_rng(0).standard_normal((6, 1)), [4])
    expected = accelerations(saved(*TANGLE), fixed, x[:2, 0], x[2:, 0], u[:, 0])
    plant = PinocchioPlant(system._model.robot, np.zeros((4, 1)))
    assert WrittenPlant(system._model).at(x, u)[2:, 0] == pytest.approx(expected, rel=1e-10)
    assert plant(x, u)[2:, 0] == pytest.approx(expected, rel=1e-10)
    differences = Plant.jacobians(plant, x, u)
    assert plant.jacobians(x, u) == pytest.approx(differences, abs=1e-4)


def test_geared_rods_have_the_textbook_linearisation_and_an_exact_region(saved):
    path = saved(part("a", "base"), part("b", "base", more=mimic("a", 2, damping=0.3)))
    system, inertia = ls.System.from_urdf(path), 0.6 * (1 + 2**2)
    assert system.linearize().A[1] == pytest.approx([9.81 * 5 / inertia, -0.3 * 4 / inertia])
    region = ls.region_of_attraction(system.with_lqr(1, 1))
    assert (region.status, region.scope) == ("certified", "exact")
    assert ls.verify(region.certificate.to_dict(), system.with_lqr(1, 1))


ARM = part("a", "base"), part("b", "base"), part("c", "a", more=mimic("b", 2, 1))


@pytest.mark.parametrize(
    ("locked", "angle", "is_told"),
    [
        (["b"], 1, False),
        (["b", "c"], 1, False),
        ({"b": 0.25}, 1.5, False),
        ({"b": 0.25, "c": 1.5}, 1.5, False),
        ({"b": 0, "c": 0}, 1, True),
    ],
)
def test_a_follower_is_held_where_its_locked_leader_puts_it(
    saved, tmp_path, locked, angle, is_told
):
    system = ls.System.from_urdf(saved(*ARM), locked=locked)
    assert system.equilibrium["a_effort"] == pytest.approx(-9.81 * math.sin(angle))
    system.save(tmp_path / "toy.toml")
    for each in (system, ls.load(tmp_path / "toy.toml")):
        assert (each, sum("lock" in caveat for caveat in each._model.caveats)) == (system, is_told)


def test_a_locked_follower_goes_on_following_a_leader_that_moves(saved):
    system = ls.System.from_urdf(saved(*ARM), locked=["c"])
    assert system == ls.System.from_urdf(saved(*ARM))
    assert system.equilibrium["b_effort"] == pytest.approx(-2 * 9.81 * math.sin(1))
    assert "lock on c" in system._model.caveats[0]


@pytest.mark.parametrize(("kind", "multiplier"), [("fixed", 2), ("revolute", 0)])
def test_a_follower_of_nothing_that_moves_rests_at_its_offset(saved, kind, multiplier):
    follower = part("c", "a", more=mimic("b", multiplier, 1))
    system = ls.System.from_urdf(saved(ARM[0], part("b", "base", kind), follower))
    assert system.equilibrium["a_effort"] == pytest.approx(-9.81 * math.sin(1))


@pytest.mark.parametrize(
    ("parts", "options", "message"),
    [
        ([part("b", "a", more=mimic("aa"))], {}, "joint b, mimic: there is no joint 'aa'"),
        ([part("b", "a", more=mimic("c")), ARM[2]], {}, "following itself"),
        ([part("b", "a", "planar"), ARM[2]], {"locked": "b"}, "floating or planar"),
        (ARM[1:], {"equilibrium": {"c": 1}}, "c mimics b"),
    ],
)
def test_mistakes_are_explained(saved, parts, options, message):
    with pytest.raises(ls.LyapsosError, match=message):
        ls.System.from_urdf(saved(ARM[0], *parts), **options)


@pytest.mark.parametrize(
    ("name", "verdict"),
    [
        ("panda.urdf", "matched"),
        ("talos_left_arm.urdf", "matched"),
        ("icub_reduced.urdf", "matched"),
        ("double_pendulum_continuous.urdf", "matched"),
        ("romeo_laas_small.urdf", "refused"),
    ],
)
def test_real_files_against_pinocchio(name, verdict):
    pytest.importorskip("pinocchio")
    sweep = runpy.run_path(str(SWEEP))
    assert sweep["outcome"](name, sweep["urdf_files"]()[name])[0] == verdict
