"""Each entry of a URDF file is used, refused, or named in the result."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

import lyapsos as ls
from lyapsos.cli.main import main
from lyapsos.simulation.flow import true_flow

ROD = (Path(__file__).parents[2] / "format_1" / "rod.urdf").read_text()
INERTIA = 0.17 + 2 * 0.5**2
MOMENTS = 'ixx="0.17" iyy="0.17" izz="0.01"'
LIMIT = '<limit effort="4"/>'
BOB = f"""<link name="bob"><inertial><mass value="1"/><inertia {MOMENTS}/></inertial></link>
<joint name="wrist" type="continuous"><parent link="rod"/><child link="bob"/>@</joint>"""


def rod(old="", new="", *, joint="", top="", version=None):
    assert old in ROD
    text = ROD.replace(old, new, 1).replace("</joint>", f"{joint}</joint>")
    text = text.replace("<robot ", f'<robot version="{version}" ') if version else text
    return text.replace("</robot>", f"{top}</robot>")


def motor(inside="", joint="hinge", kind="SimpleTransmission"):
    return (
        f'<transmission name="t"><type>transmission_interface/{kind}</type><joint name="{joint}"/>'
        f'<actuator name="m">{inside}</actuator></transmission>'
    )


def gazebo(inside, reference=""):
    return f'<gazebo reference="{reference}">{inside}</gazebo>'


ROTOR = '<drake:gear_ratio value="10"/><drake:rotor_inertia value="0.003"/>'
LOOP = '<loop_joint name="l"><link1 link="base"/><link2 link="rod"/></loop_joint>'


@pytest.fixture
def read(tmp_path):
    def system(text, **options):
        (tmp_path / "rod.urdf").write_text(text)
        return ls.System.from_urdf(tmp_path / "rod.urdf", **options)

    return system


def stiffness(system):
    return system.linearize().A[1, 0]


@pytest.mark.parametrize("version", ["1.1", "1.2"])
def test_a_quaternion_turns_a_hanging_rod_upright(read, version):
    def hanging(origin):
        return read(rod("0 0 0.5", "0 0 -0.5", joint=origin, version=version))

    assert stiffness(hanging("")) == pytest.approx(-9.81 / INERTIA)
    for origin in ('quat_xyzw="0 1 0 0"', 'quat_xyzw="0 -3 0 0"', 'rpy="0 3.14159265 0"'):
        assert stiffness(hanging(f"<origin {origin}/>")) == pytest.approx(9.81 / INERTIA)


def test_a_quaternion_is_the_rotation_that_scipy_makes_of_it(read):
    from scipy.spatial.transform import Rotation

    angles = " ".join(map(str, Rotation.from_quat([0.1, -0.5, 0.3, 0.7]).as_euler("xyz")))
    a, b = (
        read(rod('0.5"/>', f'0.5" {turn}/>', joint=f"<origin {turn}/>", version="1.1"))
        for turn in ('quat_xyzw="0.1 -0.5 0.3 0.7"', f'rpy="{angles}"')
    )
    assert stiffness(a) == pytest.approx(stiffness(b))
    assert a.equilibrium == pytest.approx(b.equilibrium)


REFUSED = [
    (rod('<mass value="2"/>', "<mass>2</mass>"), "line 5, link rod, mass: .* the text '2'"),
    (rod('<mass value="2"/>'), "link rod, mass value: it is missing"),
    (rod('value="2"', 'value="-2"'), "mass value: it is negative"),
    (rod('value="2"', 'value="${m}"'), "mass value: .* Run xacro"),
    (rod("iyy=", "Iyy="), "inertia: unknown attribute 'Iyy'. Did you mean 'iyy'"),
    (rod("iyy=", 'iyx="0.01" iyy='), "inertia iyx: URDF has only ixy"),
    (rod('izz="0.01"', 'izz="-1e-6"'), "inertia izz: it is negative"),
    (rod("izz=", 'ixy="0.2" izz='), "link rod, inertia: .* not positive semidefinite"),
    (rod(f"{MOMENTS}/>", "><iyy>1</iyy></inertia>"), "inertia: it holds an element <iyy>"),
    (rod("<origin xyz", "<origin pos"), "origin: unknown attribute 'pos'"),
    (rod("<origin", "<pose"), "pose: <inertial> has no such element"),
    (rod("</inertial>", "</inertial><inertial/>"), "inertial: it is given twice"),
    (rod("</inertial>", '</inertial><mass value="3"/>'), "only the child of <inertial>"),
    (ROD.replace("inertial>", "Inertial>"), "Did you mean 'inertial'"),
    (rod("<inertial>", "<visual><inertial/></visual><inertial>"), "within <visual>"),
    (rod('effort="4"', 'effort="-4"'), "joint hinge, limit effort: it is negative"),
    (rod('effort="4"', 'efort="4"'), "Did you mean 'effort'"),
    (rod('effort="4"', 'damping="4"'), "only the attribute of <dynamics>"),
    (rod('<axis xyz="0 1 0"/>', "<axis>0 1 0</axis>"), "axis: it holds the text"),
    (rod('"0 1 0"', '"0 0 0"'), "axis: it is zero"),
    (rod(joint='<axis xyz="1 0 0"/>'), "axis: it is given twice"),
    (rod(joint='<orgin xyz="1 0 0"/>'), "Did you mean 'origin'"),
    (rod(joint='<dynamics dampng="1"/>'), "Did you mean 'damping'"),
    (rod(joint="<dynamics><damping>1</damping></dynamics>"), '<dynamics damping="..."/>'),
    (rod(joint='<mimic joint="hinge" factor="2"/>'), "mimic: unknown attribute 'factor'"),
    (rod(joint="<mimic/>"), "mimic joint: it is missing"),
    (rod(version="2.0"), "robot version: '2.0'"),
    (rod(version="1.10"), "version: '1.10'"),
    (rod(joint='<origin quat_xyzw="0 1 0 0"/>'), 'Write <robot version="1.1">'),
    (rod(joint='<origin quat_xyzw="0 0 0 0"/>', version="1.1"), "quat_xyzw: it is zero"),
    (rod(joint='<origin rpy="0 0 0" quat_xyzw="0 1 0 0"/>', version="1.1"), "both rpy and quat"),
    (rod("effort", 'lower="1" upper="0" effort', version="1.2"), "lower is above upper"),
    (rod("effort", 'jerk="-1" effort', version="1.2"), "limit jerk: it is negative"),
    (rod('<parent link="base"/>'), "parent link: it is missing"),
    (rod(top='<link name="rod"/>'), "the link on line 3 has that name"),
    (rod(top='<link name="spare"/>'), "no joint has the child base and spare"),
    (rod(top="<Joint/>"), "Did you mean 'joint'"),
    (rod(top='<xacro:include filename="a"/>'), "Run xacro"),
    (rod(top=LOOP), "loop_joint l: closed loops"),
    (rod(top="<drake:ball_constraint/>"), "closed loops"),
    (rod(top=gazebo("<joint><parent>base</parent><child>rod</child></joint>")), "closed loops"),
    (rod(top='<mujoco><equality><weld body1="rod"/></equality></mujoco>'), "closed loops"),
    (rod(top='<link name="b"/><drake:joint name="ball"/>'), "drake:joint ball: Drake's own"),
    (rod(top=motor('<drake:rotor_intertia value="1"/>')), "misspelt or misplaced"),
    (rod(top=motor("<drake:rotor_inertia>1</drake:rotor_inertia>")), "it holds the text '1'"),
    (rod(top=motor('<drake:rotor_inertia value="-1"/>')), "value: it is negative"),
    (rod(top=motor(ROTOR + ROTOR)), "given twice"),
    (rod(top=motor(ROTOR, "hinje")), "unknown joint 'hinje'. Did you mean 'hinge'"),
    (rod(top=BOB.replace(MOMENTS, "").replace("@", "")), "joint wrist: .* moves no inertia"),
    (
        rod(MOMENTS).replace("0 1 0", "1 1 1").replace("0 0 0.5", "0.3 0.3 0.3"),
        "joint hinge: .* moves no inertia",
    ),
    ('<!DOCTYPE robot SYSTEM "a.dtd">' + rod("0.5", "&half;5"), "XML entities"),
]


@pytest.mark.parametrize(("text", "message"), REFUSED, ids=[case[1] for case in REFUSED])
def test_a_slip_is_refused_with_its_file_and_element(read, text, message):
    with pytest.raises(ls.LyapsosError, match=rf"rod\.urdf.*{message}"):
        read(text)


CONTROL = '<ros2_control><joint name="hinge">{}</joint></ros2_control>'.format
CLIPPED = '<command_interface name="effort"><param name="max">{}</param></command_interface>'.format
NAMED = [
    (rod(joint='<dynamics friction="3"/>'), "friction at hinge"),
    (rod('effort="4"', 'effort="0"'), "effort of 0 at hinge"),
    (rod(top=BOB.replace("@", "") + motor()), "none for wrist"),
    (rod(top=motor(kind="DifferentialTransmission")), "transmission at hinge"),
    (rod(top=motor("<motorInertia>1</motorInertia>")), "<motorInertia>"),
    (rod(top=motor('<drake:controller_gains p="1"/>')), "<drake:controller_gains>"),
    (rod(top=motor(ROTOR + "<mechanicalReduction>50</mechanicalReduction>")), "Reduction"),
    (rod(top=CONTROL(CLIPPED(3))), "effort limit in <ros2_control>"),
    (rod(top=CONTROL('<param name="mimic">other</param>')), "mimic in <ros2_control>"),
    (rod(f"<inertia {MOMENTS}/>"), "lacks a moment of inertia for rod"),
    (rod(joint='<dynamics stiffness="5"/>'), "stiffness in <dynamics>"),
    (rod(joint='<spring k="5"/>'), "<spring> in <joint>"),
    (rod(joint='<origin/> rpy="0 1 0"/>'), "the text"),
    (rod("</inertial>", "</inertial><gravity>0</gravity>"), "<gravity> in <link>"),
    (rod("</inertial>", '</inertial><contact><inertia_scaling value="3"/></contact>'), "scaling"),
    (rod(top=gazebo("<springStiffness>5</springStiffness>", "hinge")), "<springStiffness>"),
    (rod(top=gazebo("<turnGravityOff>true</turnGravityOff>", "rod")), "<turnGravityOff>"),
    (rod(top=gazebo('<plugin filename="libLiftDragPlugin.so"/>')), "plugin libLiftDragPlugin"),
    (rod(top='<mujoco><option gravity="0 0 -1"/></mujoco>'), "gravity in <mujoco>"),
    (rod(top='<drake:linear_bushing_rpy><a name="rod"/></drake:linear_bushing_rpy>'), "bushing"),
]


@pytest.mark.parametrize(("text", "words"), NAMED, ids=[case[1] for case in NAMED])
def test_what_is_left_out_is_named(read, text, words):
    (sentence,) = read(text)._model.caveats
    assert words in sentence


HARMLESS = [
    ROD.replace('<link name="base"/>', "").replace("base", "world"),
    rod("<robot ", '<robot xmlns="http://www.ros.org" '),
    rod(top="<!-- a -- b ---> <material name='red'/>"),
    "<!-- first -->\n<?xml version='1.0'?>" + ROD,
    rod(top=motor('<drake:gear_ratio value="10"/>') + CONTROL(CLIPPED(4))),
    rod(joint='<dynamics damping="0" friction="0" stiffness="0"/><calibration rising="0"/>'),
    rod(joint=f'{LIMIT}<origin quat_xyzw="0 0 0 1"/>'),
    rod("effort", 'lower="1" upper="0" velocity="-1" effort'),
    rod("effort", 'acceleration="3" effort', version="1.2"),
    rod("<axis", '<axis rpy="0 0 0"'),
    rod('<link name="base"/>', '<link name="base"><inertial><mass>1</mass></inertial></link>'),
    rod(top=gazebo("<mu1>1</mu1><gravity>true</gravity>", "rod")),
    rod(top=gazebo("<gravity>false</gravity>", "base")),
    rod(top=gazebo('<plugin filename="libgazebo_ros_control.so"/>')),
    rod(top='<mujoco><compiler meshdir="meshes" discardvisual="false"/></mujoco>'),
]


@pytest.mark.parametrize("text", HARMLESS, ids=range(len(HARMLESS)))
def test_what_changes_no_motion_passes_without_a_word(read, text):
    system = read(text)
    assert system == read(ROD)
    assert system._model.caveats == system._model.notes == ()


def test_only_what_moves_counts(read):
    wrist = BOB.replace("@", '<dynamics friction="3"/><limit effort="0"/>')
    text = rod(top=wrist + motor())
    counts = [
        len(read(text, **options)._model.caveats)
        for options in ({}, {"passive": "wrist"}, {"locked": "wrist"})
    ]
    assert counts == [3, 1, 0]
    assert read(rod(top=wrist + LOOP), locked="hinge").states == ("wrist", "wrist_rate")


@pytest.mark.parametrize("limit", ["", '<limit lower="-1" upper="1"/>', '<limit effort="INF"/>'])
def test_no_effort_is_no_limit(read, limit):
    system = read(rod(LIMIT, limit, version="1.2"))
    assert (system.input_limits, system._model.caveats) == ({}, ())


def test_a_thin_rod_written_to_a_few_digits_is_read_and_simulated(read):
    system = read(rod(MOMENTS, 'ixx="0.085" izz="0.085" ixz="0.08501" iyy="0.17"'))
    found = true_flow(system.with_lqr(1, 1)).plant(np.zeros((2, 1)), np.ones((1, 1)))
    assert found[1, 0] == pytest.approx(1 / INERTIA)


def test_a_rotor_adds_its_inertia_times_the_square_of_the_gear_ratio(read):
    system, inertia = read(rod(top=motor(ROTOR))), INERTIA + 100 * 0.003
    assert (stiffness(system), system._model.caveats) == (pytest.approx(9.81 / inertia), ())
    plant, x, u = true_flow(system.with_lqr(1, 1)).plant, np.array([[0.3], [0]]), np.ones((1, 1))
    assert plant(x, u)[1, 0] == pytest.approx((1 + 9.81 * math.sin(0.3)) / inertia)
    slopes = np.array([9.81 * math.cos(0.3), 0, 1]) / inertia
    assert plant.jacobians(x, u)[1, :, 0] == pytest.approx(slopes)


TWO_LINKS = rod(top=BOB.replace("@", ""))


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (rod('"0 1 0"', '"0 3 4"'), {}, None),
        (rod(joint='<origin quat_xyzw="0 1 0 1"/>', version="1.1"), {}, None),
        (TWO_LINKS, {"locked": ["wrist"]}, None),
        (ROD, {"passive": "hinge"}, None),
        (rod('"0 1 0"', '"0 1 1"'), {}, "17 digits"),
        (rod('"0 1 0"', '"0 1 1e-30"'), {}, "17 digits"),
        (rod(joint='<origin rpy="0 0.1 0"/>'), {}, "17 digits"),
        (rod('izz="0.01"', 'izz="1e-50"'), {}, "to 0 below"),
        (TWO_LINKS, {"locked": {"wrist": "pi/2"}}, "17 digits"),
        (ROD, {"passive": "hinge", "equilibrium": [0.1]}, "moved by up to 0.1 at hinge"),
    ],
    ids=range(10),
)
def test_rounding_is_told_only_if_it_happens(read, text, options, words):
    model = read(text, **options)._model
    notes = [*model.caveats, *model.notes]
    assert [words in note for note in notes] == [True] * bool(words)


def test_a_result_repeats_what_is_left_out(read):
    hanging = read(rod("0.5", "-0.5", joint='<dynamics damping="1" friction="3"/>'), passive="*")
    region = ls.region_of_attraction(hanging.taylor(1))
    assert "friction at hinge" in " ".join(str(region).split())


def test_a_file_is_found_by_its_path_or_its_address(tmp_path):
    (path := tmp_path / "my rod.URDF").write_text(ROD)
    assert ls.load(path) == ls.load(path.as_uri()) == ls.System.from_urdf(path.as_uri())
    assert ls.load(path).feedback == {}
    with pytest.raises(ls.LyapsosError, match="names a host"):
        ls.load("file://folder/rod.urdf")


def test_the_command_line_closes_the_loop_and_says_so(tmp_path, capsys):
    (path := tmp_path / "rod.urdf").write_text(ROD)
    proof = tmp_path / "proof.json"
    assert main(["roa", str(path), "--save", str(proof), "--json"]) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out)["status"] == "certified"
    assert "LQR with unit weights" in printed.err
    assert ls.verify(proof, ls.load(path).with_lqr(1, 1))
    assert main(["verify", str(proof), "--model", str(path)]) == 0
