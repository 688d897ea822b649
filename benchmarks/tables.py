"""The tables of docs/benchmarks.md, in its order.

A floor is a few per cent below what has been measured; for a volume, that much along each axis.
The whole list has to run in 35 minutes on two cores, so a new row must teach something new.
"""

from math import inf

from benchmarks import columns
from benchmarks.columns import (
    CEILING,
    CONVERGED,
    LEVEL,
    MB,
    RATIO,
    SECONDS,
    STATES,
    VERIFY,
    figure,
)
from benchmarks.declaring import Line, Measurement, Table
from benchmarks.models import GENERATOR, RIGID_BODY, tan_system
from benchmarks.probes import RANDOM_LIMIT, RANDOM_SYSTEMS, RUNS
from lyapsos import System
from lyapsos.bench.cases import CONES, SUITES, Case
from lyapsos.bench.rivals import RIVALS


def in_cones(problem, name, *floors, **settings):
    """A floor on one figure for each of SOS, SDSOS and DSOS. None leaves a cone out."""
    return [
        None if floor is None else Measurement(Case(problem, cone=cone, **settings), {name: floor})
        for cone, floor in zip(CONES, floors, strict=True)
    ]


def checked(problem, routine=None, **floors):
    return Measurement(
        Case(problem, routine=routine), floors | {"converged": RUNS}, probe="checked"
    )


def written(label, system, V, level):
    system = system if isinstance(system, System) else System(system)
    return Line([label], [Measurement(Case(label, V=V), {"level": level}, system)])


def rival(name, volume):
    known = RIVALS[name]
    box = ", ".join(str(list(side) if isinstance(side, tuple) else side) for side in known.box)
    labels = [f"`{name}`", box, str(known.degree), str(known.volume)]
    probe = None if known.input_limit is None else "beside_lqr"
    return Line(labels, [Measurement(Case(name), {"volume": volume}, probe=probe)])


def compared(ours, *peers):
    """A line for lyapsos, and one for each peer with its solver."""
    case = ours.case
    lines = [Line([f"`{case.problem}`", case.cone.upper(), "lyapsos"], [ours])]
    for package, solver in peers:
        theirs = Case(
            case.problem, cone=case.cone, solver=solver, taylor=case.taylor, time_limit=150
        )
        label = f"{PEER_TITLES[package]}, {solver}"
        lines.append(Line(["", "", label], [Measurement(theirs, peer=package)]))
    return lines


def probed(probe, limit=600, **floors):
    return [Measurement(Case(probe, "probe", time_limit=limit), floors, probe=probe)]


def named(measurements):
    return [Line([f"`{name}`"], each) for name, each in measurements.items()]


REGIONS = {
    "chain-2": in_cones("chain-2", "ratio", 0.97, 0.96, 0.91, taylor=3),
    "chain-4": in_cones("chain-4", "ratio", 0.97, 0.5, 0.42, taylor=3),
    "chain-8": in_cones("chain-8", "ratio", 0.97, 0.39, 0.39, taylor=3),
    "chain-15": in_cones("chain-15", "ratio", 0.97, 0.35, 0.35, taylor=3),
    "chain-30": in_cones("chain-30", "ratio", 0.97, None, None, taylor=3),
    "ring-25": in_cones("ring-25", "ratio", 0.96, 0.73, 0.59),
    "ring-50": in_cones("ring-50", "ratio", 0.96, 0.72, 0.58),
    "ring-250": in_cones("ring-250", "ratio", 0.96, 0.72, None),
}
ROBOTS = {
    "pendulum": checked("pendulum", ratio=0.97, volume=4.3),
    "cart-pole": checked("cart-pole", ratio=0.96, volume=2.35),
    "acrobot": checked("acrobot", ratio=0.96, volume=0.0043),
    "two-link-arm": checked("two-link-arm", level=7.3),
    "planar-quadrotor": checked("planar-quadrotor", ratio=0.95),
    "chain-6": checked("chain-6", level=0.0097),
    "quadrotor": checked("quadrotor", level=0.42),
    "ur5": checked("ur5", level=3.64),
    "generators": checked("generators", level=3.93),
    "chain-15": checked("chain-15", level=0.00099),
    "humanoid": checked("humanoid", level=0.000164),
}
CHEAPER = {
    "cart-pole": in_cones("cart-pole", "ratio", None, 0.78, 0.75),
    "quadrotor": in_cones("quadrotor", "ratio", None, 0.03, None),
    "humanoid": in_cones("humanoid", "ratio", None, 0.45, None),
}
SYNTHESES = {
    "pendulum": checked("pendulum", "synthesize", volume=9.9),
    "cart-pole": checked("cart-pole", "synthesize", volume=102),
    "acrobot": checked("acrobot", "synthesize", volume=0.128),
    "humanoid": checked("humanoid", "synthesize", volume=7.9e-40),
}
JOINTS = {
    "Stance ankle roll, passive": ["left_ankle_roll"],
    "Stance ankle pitch and knee": ["left_ankle_pitch", "left_knee"],
    "Stance hip": ["left_hip_*"],
    "Waist": ["waist_*"],
    "Lifted hip and knee": ["right_hip_*", "right_knee"],
    "Lifted ankle": ["right_ankle_*"],
}
SPHERES = {
    "sphere-10": in_cones("sphere-10", "level", -1.54, -5.52, -5.87),
    "sphere-20": in_cones("sphere-20", "level", -2.87, -17.8, -18.3),
    "sphere-30": in_cones("sphere-30", "level", -3.58, -36.9, -37.9),
    "sphere-40": in_cones("sphere-40", "level", -4.16, -62.9, -63.7),
    "sphere-60": in_cones("sphere-60", "level", -5.07, None, None),
}
TAN, TAN_SHAPE, TAN_BETA = tan_system(8)
GROWTH_FLOORS = {"beta": 1.47}, {"beta": 2.07}, {"beta": 2.25}, {"volume": 13.26}, {"beta": 1.71}
LMI_FLOORS = 1.22, 0.97, 5.55, 0.135
PEER_TITLES = {"drake": "Drake", "sumofsquares": "SumOfSquares.py"}
DRAKE, DRAKE_SCS, DRAKE_CLARABEL = (("drake", name) for name in ("default", "scs", "clarabel"))

# These are drawn in docs/scaling.png.
PLOTTED = ("regions", "sphere")
TABLES = [
    Table("regions", ["Problem"], [STATES, *columns.by_cone("ratio")], named(REGIONS)),
    Table(
        "robots",
        ["Model"],
        [STATES, figure("Level", "level", ".4g"), RATIO, SECONDS, MB, VERIFY, CONVERGED],
        named({name: [each] for name, each in ROBOTS.items()}),
    ),
    Table(
        "cones",
        ["Model"],
        columns.by_cone("ratio"),
        named({name: [ROBOTS[name], *each[1:]] for name, each in CHEAPER.items()}),
    ),
    Table(
        "written",
        ["Model"],
        [LEVEL, CEILING, SECONDS],
        [
            written("x' = (-x + x^3)/(1 + x^2)", {"x": "(-x + x^3)/(1 + x^2)"}, "x^2", 0.97),
            written("x' = -2x + exp(x) - 1", {"x": "-2*x + exp(x) - 1"}, "x^2", 1.53),
            written(
                "A damped pendulum", {"x": "y", "y": "-y - sin(x)"}, "4*x^2 + 2*x*y + 3*y^2", 22.3
            ),
            written(
                "Chesi's, with log and cos",
                {"x": "-x/4 + log(1 + y)", "y": "-3*x/8 - x*y/5 + (x/8 - y)*cos(x)"},
                "x^2 + y^2",
                0.265,
            ),
        ],
    ),
    Table(
        "energies",
        ["Model"],
        [LEVEL, CEILING, SECONDS],
        [
            written(
                "A pendulum's energy", {"q": "w", "w": "-sin(q) - w/2"}, "w^2/2 + 1 - cos(q)", 1.93
            ),
            written(
                "A soft spring's",
                {"x": "v", "v": "-x + x^3 - v/10"},
                "v^2/2 + x^2/2 - x^4/4",
                0.242,
            ),
            written(
                "A hard spring's", {"x": "v", "v": "-x - x^3 - v/2"}, "v^2/2 + x^2/2 + x^4/4", inf
            ),
            written(
                "An orbit on which V is constant",
                {"x": "y", "y": "-x - y*(x^2 + y^2 - 1)^2"},
                "x^2 + y^2",
                0.95,
            ),
            written("v' = -v + v abs(v)", {"v": "-v + v*abs(v)"}, "v^2", 0.97),
            written("x' = x + sat(-2x, -1, 1)", {"x": "x + sat(-2*x, -1, 1)"}, "x^2", 0.97),
            written("A dead zone", {"x": "-x + 2*(x - sat(x, -1, 1))"}, "x^2", 3.88),
            written("x' = x - tanh(50x)", {"x": "x - tanh(50*x)"}, "x^2", 0.96),
            written(
                "A servo with a sine", {"x": "y", "y": "sin(x) - 4.4142*x - 3.3163*y"}, None, inf
            ),
            written("A generator", GENERATOR, None, 0.8),
            written(
                "Attitude, with a quaternion",
                RIGID_BODY,
                "(3*a^2 + 4*b^2 + 2*c^2)/2 + i^2 + j^2 + k^2 + (r - 1)^2",
                3.8,
            ),
        ],
    ),
    Table(
        "growth",
        ["Model"],
        [
            STATES,
            figure("Degree", "degree"),
            figure("Beta", "beta"),
            figure("Area or volume", "volume"),
            SECONDS,
        ],
        [
            *(
                Line([f"`{fields['problem']}`"], [Measurement(Case(**fields), floors)])
                for fields, floors in zip(SUITES["growth"], GROWTH_FLOORS, strict=True)
            ),
            Line(
                [f"Tan's system, whose largest beta is {TAN_BETA:.5g}"],
                [
                    Measurement(
                        Case("tan", routine="grow", shape=TAN_SHAPE), {"beta": 0.97 * TAN_BETA}, TAN
                    )
                ],
            ),
        ],
    ),
    Table(
        "synthesis",
        ["Model"],
        [
            figure("Volume under LQR", "volume", ".3g", of=1),
            figure("Volume found", "volume", ".3g"),
            figure("LQR's slowest pole", "slowest_pole", of=1),
            figure("Slowest pole", "slowest_pole"),
            SECONDS,
            MB,
            VERIFY,
            CONVERGED,
        ],
        named({name: [each, ROBOTS[name]] for name, each in SYNTHESES.items()}),
    ),
    Table(
        "reach",
        ["Model"],
        [columns.reach("Under LQR", of=1), columns.reach("Found", of=0), columns.GAIN],
        named({name: [each, ROBOTS[name]] for name, each in SYNTHESES.items()}),
    ),
    Table(
        "humanoid",
        ["Joints"],
        [
            columns.joints("Alone, degrees", "alone", JOINTS, is_rate=False),
            columns.joints("Reach, degrees", "reach", JOINTS, is_rate=False),
            columns.joints("Alone, rad/s", "alone", JOINTS, is_rate=True),
            columns.joints("Reach, rad/s", "reach", JOINTS, is_rate=True),
        ],
        [Line([label], [SYNTHESES["humanoid"]]) for label in JOINTS],
    ),
    Table(
        "rivals",
        ["Case", "Box", "Degree", "Published"],
        [
            figure("Area or volume", "volume"),
            SECONDS,
            figure("Slowest pole", "slowest_pole"),
            figure("LQR's", "first_pole"),
        ],
        [
            rival("rival-van-der-pol", 13.26),
            rival("rival-stiff-van-der-pol", 19.2),
            rival("rival-two-machines", 9.05),
            rival("rival-forced-van-der-pol", 93),
            rival("rival-pendulum", 1630),
            rival("rival-path-tracking", 97),
            rival("rival-cart-pole", 355),
        ],
    ),
    Table(
        "lmi",
        ["Problem", "Cone"],
        [STATES, figure("Decay rate", "decay"), SECONDS, MB],
        [
            Line([f"`{case.problem}`", case.cone.upper()], [Measurement(case, {"decay": floor})])
            for case, floor in zip((Case(**f) for f in SUITES["lmi"]), LMI_FLOORS, strict=True)
        ],
    ),
    Table(
        "sphere",
        ["Problem"],
        [figure("Least value found", "ceiling", ".4f"), *columns.by_cone("level", ".4f")],
        named(SPHERES),
    ),
    Table(
        "peers",
        ["Problem", "Cone", "Tool"],
        [figure("Answer", "level", ".8g"), figure("Ceiling", "ceiling", ".8g"), SECONDS, MB],
        [
            *compared(REGIONS["chain-2"][0], DRAKE, DRAKE_SCS),
            *compared(SPHERES["sphere-10"][0], DRAKE, DRAKE_SCS, ("sumofsquares", "cvxopt")),
            *compared(SPHERES["sphere-20"][0], DRAKE, DRAKE_SCS),
            *compared(SPHERES["sphere-30"][2], DRAKE_CLARABEL),
        ],
    ),
    Table(
        "time-limits",
        ["The call", "Limit"],
        [SECONDS, MB, figure("Answer", "message")],
        [
            Line([label, str(limit)], probed(probe, limit))
            for probe, limit, label in [
                ("verify_pieces", 1, "`verify` of a short region that claims 2,187 saturations"),
                ("verify_sturm", 5, "`verify` of a bound of degree 200 with long coefficients"),
                ("attitude", 15, "`find_lyapunov` for a rigid body, on the unit quaternions"),
                (
                    "through_cvxpy",
                    1,
                    'A quartic form in 26 variables, by DSOS and `solver="scipy"`',
                ),
            ]
        ],
    ),
    Table(
        "random",
        ["Systems", "Limit"],
        [
            figure("Verified", "verified"),
            figure("Cut short", "cut_short"),
            figure("Longest, seconds", "longest", ".1f"),
            figure("Level / ceiling: median", "median", ".3g"),
            figure("Lower quartile", "quartile", ".3g"),
            figure("Lowest decile", "decile", ".3g"),
        ],
        [
            Line(
                [str(RANDOM_SYSTEMS), str(RANDOM_LIMIT)],
                probed("random_systems", verified=RANDOM_SYSTEMS - 1),
            )
        ],
    ),
    Table(
        "urdf",
        [],
        [
            figure("Packages", "message"),
            figure("Files", "files"),
            figure("Matched", "matched"),
            figure("Refused", "refused"),
            figure("Not read by Pinocchio", "unread"),
            figure("Worst error", "worst_error", ".0e"),
        ],
        [Line([], probed("urdf_files", matched=58))],
    ),
]
