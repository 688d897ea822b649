"""Robots from URDF files, against Pinocchio's own reading of the same files."""

import math
import pickle
from importlib import metadata

import numpy as np
import pytest

import lyapsos as ls
from lyapsos.simulation.flow import true_flow
from lyapsos.systems.floats import WrittenPlant


def link(name, mass=1.0, at="0.1 0.02 0.3", turned="0.1 0.2 0.3"):
    return (
        f'<link name="{name}"><inertial><origin xyz="{at}" rpy="{turned}"/><mass value="{mass}"/>'
        '<inertia ixx="0.03" iyy="0.02" izz="0.04" ixy="0.001" ixz="0" iyz="0.002"/>'
        "</inertial></link>"
    )


def joint(name, kind, parent, child, axis="0 1 0", at="0 0.1 0.4", turned="0.3 -0.2 0.5", more=""):
    return (
        f'<joint name="{name}" type="{kind}"><parent link="{parent}"/><child link="{child}"/>'
        f'<origin xyz="{at}" rpy="{turned}"/><axis xyz="{axis}"/>'
        f'<limit effort="40" velocity="1" lower="-3" upper="3"/>{more}</joint>'
    )


def robot(*parts):
    return f'<robot name="toy">{"".join(parts)}</robot>'


TREE = robot(
    *(link(name, mass) for name, mass in zip("abcde", (2, 1, 0.5, 0.7, 0.3), strict=True)),
    joint("j1", "revolute", "a", "b"),
    joint("j2", "prismatic", "b", "c", "1 2 2"),
    joint("weld", "fixed", "c", "d"),
    joint("j3", "revolute", "b", "e", "0.6 0 0.8"),
)
POSE = {"j1": 0.3, "j2": 0.1, "j3": -0.4}
ROD = robot(
    '<link name="base"/>',
    link("rod", 2, "0 0 0.5", "0 0 0"),
    joint("hinge", "continuous", "base", "rod", turned="0 0 0", more='<dynamics damping="0.3"/>'),
)


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "robot.urdf").write_text(text)
        return tmp_path / "robot.urdf"

    return save


def held_by(model, frame, names):
    """Accelerations of a free-floating robot, with one frame pinned upright by a constraint."""
    pin = pytest.importorskip("pinocchio")
    data, index = model.createData(), model.getFrameId(frame)
    ids = [model.getJointId(name) for name in names]
    at_q, at_v = [model.idx_qs[k] for k in ids], [model.idx_vs[k] for k in ids]

    def accelerations(positions, rates, efforts):
        q, v, free = pin.neutral(model), np.zeros(model.nv), [*range(6), *at_v]
        q[at_q], v[at_v] = positions, rates
        pin.framesForwardKinematics(model, data, q)
        q[:7] = pin.SE3ToXYZQUAT(data.oMf[index].inverse())
        J = pin.computeFrameJacobian(model, data, q, index, pin.LOCAL)
        v[:6] = -np.linalg.solve(J[:, :6], J[:, 6:] @ v[6:])
        M, bias = pin.crba(model, data, q), pin.nonLinearEffects(model, data, q, v)
        M = np.triu(M) + np.triu(M, 1).T
        pin.forwardKinematics(model, data, q, v, np.zeros(model.nv))
        drift = pin.getFrameAcceleration(model, data, index, pin.LOCAL).vector
        system = np.block([[M[np.ix_(free, free)], J[:, free].T], [J[:, free], np.zeros((6, 6))]])
        right = np.concatenate([np.concatenate([np.zeros(6), efforts]) - bias[free], -drift])
        return np.linalg.solve(system, right)[6:-6]

    return accelerations


def reference(path, system, frame):
    pin = pytest.importorskip("pinocchio")
    count, driven = len(system.states) // 2, [u.removesuffix("_effort") for u in system.inputs]
    model = pin.buildModelFromUrdf(str(path), pin.JointModelFreeFlyer())
    accelerations = held_by(model, frame, system.states[:count])

    def field(x, u):
        efforts = [dict(zip(driven, u, strict=True)).get(q, 0.0) for q in system.states[:count]]
        return np.concatenate([x[count:], accelerations(x[:count], x[count:], efforts)])

    rest = np.array(list(system.equilibrium.values()))
    return field, rest[: 2 * count], rest[2 * count :]


@pytest.mark.parametrize("fixed", ["a", "d", "e"])
@pytest.mark.parametrize("order", [1, 2, 3])
def test_the_error_falls_at_the_order_of_the_expansion(saved, fixed, order):
    system = ls.System.from_urdf(saved(TREE), fixed=fixed, equilibrium=POSE)
    field, x0, u0 = reference(saved(TREE), system, fixed)
    taylor = system.taylor(order).to_control()
    dx, du = np.split(np.random.default_rng(0).standard_normal(9), [6])
    errors = [
        np.linalg.norm(
            taylor.dynamics(0, x0 + h * dx, u0 + h * du) - field(x0 + h * dx, u0 + h * du)
        )
        for h in (0.01, 0.005)
    ]
    assert math.log2(errors[0] / errors[1]) == pytest.approx(order + 1, abs=0.15)


def test_the_humanoid_is_the_robot_of_its_file():
    humanoid = ls.load("humanoid")
    assert (len(humanoid.states), len(humanoid.inputs)) == (30, 14)
    assert humanoid.input_limits["left_knee_joint_effort"] == (-139, 139)
    files = metadata.files("example-robot-data")
    path = next(file.locate() for file in files if file.name == "g1_29dof_rev_1_0.urdf")
    field, x0, u0 = reference(path, humanoid, "left_ankle_roll_link")
    assert np.abs(field(x0, u0)).max() < 1e-7
    dx, du = np.split(0.3 * np.random.default_rng(0).standard_normal(44), [30])
    ours = WrittenPlant(humanoid._model).at((x0 + dx)[:, None], (u0 + du)[:, None])[:, 0]
    assert ours == pytest.approx(field(x0 + dx, u0 + du), rel=1e-7)


def test_simulation_and_its_slopes_are_of_the_same_robot(saved):
    pytest.importorskip("pinocchio")
    damped = TREE.replace("</joint>", '<dynamics damping="0.2"/></joint>')
    system = (
        ls.System.from_urdf(saved(damped), fixed="e", equilibrium=POSE).with_lqr(1, 1).taylor(1)
    )
    flow, x = true_flow(system), np.random.default_rng(0).standard_normal((6, 2)) / 3
    centre, u = np.array(system._loop.equilibrium, float)[:, None], flow.inputs(x)
    assert flow(x) == pytest.approx(WrittenPlant(system._model).at(centre + x, u))
    differences = super(type(flow.plant), flow.plant).jacobians(x, u)
    assert flow.plant.jacobians(x, u) == pytest.approx(differences, abs=1e-3)


def test_a_rod_has_the_textbook_linearisation_and_an_exact_region(saved):
    rod = ls.System.from_urdf(saved(ROD))
    inertia = 0.02 + 2 * 0.5**2
    assert rod.linearize().A[1] == pytest.approx([9.81 / inertia, -0.3 / inertia])
    region = ls.region_of_attraction(rod.with_lqr(1, 1))
    assert (region.status, region.scope) == ("certified", "exact")
    assert ls.verify(region.certificate.to_dict(), rod.with_lqr(1, 1))


def test_a_passive_joint_is_moved_to_where_it_has_no_load(saved):
    rod = ls.System.from_urdf(saved(ROD), passive=["hinge"], equilibrium=[2.9])
    assert rod.inputs == ()
    assert rod.equilibrium["hinge"] == pytest.approx(math.pi, abs=1e-11)


def test_a_locked_joint_is_one_that_is_held(saved):
    whole = ls.System.from_urdf(saved(TREE), equilibrium=POSE).equilibrium
    part = ls.System.from_urdf(saved(TREE), locked={"j2": 0.1, "*3": -0.4}, equilibrium=[0.3])
    assert part.states == ("j1", "j1_rate")
    assert part.equilibrium["j1_effort"] == pytest.approx(whole["j1_effort"])


def test_a_model_file_points_at_the_urdf_wherever_both_are_moved(saved, tmp_path):
    system = ls.System.from_urdf(saved(TREE), passive=["j3"], equilibrium=POSE).with_lqr(1, 1)
    system.save(tmp_path / "model.toml")
    moved = tmp_path.rename(tmp_path.with_name("moved"))
    assert ls.load(moved / "model.toml") == system == pickle.loads(pickle.dumps(system))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (TREE, {"fixed": "bb"}, "no link 'bb'. Did you mean 'b'"),
        (TREE, {"passive": ["j4"]}, "no moving joint 'j4'"),
        (TREE, {"locked": ["j*"]}, "0 joints move"),
        (TREE.replace("prismatic", "floating"), {}, "j2 is floating"),
        (TREE.replace('<child link="e"', '<child link="c"'), {}, "one tree"),
        (TREE.replace('value="0.5"', 'value="0,5"'), {}, "link c, mass value"),
        (TREE[:-20], {}, "not valid XML"),
        (
            ROD.replace("continuous", "prismatic").replace("0 1 0", "0 0 1"),
            {"passive": "*"},
            "load",
        ),
    ],
)
def test_mistakes_are_explained(saved, text, options, message):
    with pytest.raises(ls.LyapsosError, match=message):
        ls.System.from_urdf(saved(text), **options)


def test_a_missing_extra_names_its_install_command(monkeypatch):
    def missing(name):
        raise metadata.PackageNotFoundError(name)

    monkeypatch.setattr(metadata, "files", missing)
    with pytest.raises(ls.LyapsosError, match="pip install example-robot-data"):
        ls.load("humanoid")
