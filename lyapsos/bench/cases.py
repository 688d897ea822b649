"""What to run: the named suites, and users' models, across routines and cones."""

import hashlib
import json
import os
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from lyapsos.bench.rivals import RIVALS
from lyapsos.errors import ModelError, OptionError, suggestion
from lyapsos.systems.library import built_in_files, built_in_models, closed_if_urdf, load
from lyapsos.systems.model_file import model_text
from lyapsos.systems.readers.urdf.paths import names_urdf
from lyapsos.systems.system import System, model_of

ROUTINES = ("roa", "grow", "synthesize", "lmi")
# These give a level and its ceiling. A form on the sphere has only the second.
PLAIN_ROUTINES = ("roa", "minimize")
CONES = ("sos", "sdsos", "dsos")
# The generated families: the states or variables for each unit of N, and the usual routine.
_FAMILIES = {
    "ring": (2, "roa"),
    "sphere": (1, "minimize"),
    "sparse": (1, "lmi"),
    "dense": (1, "lmi"),
    "masses": (2, "lmi"),
}
_GENERATED = re.compile(rf"({'|'.join(_FAMILIES)})-([1-9][0-9]{{0,3}})")


@dataclass(frozen=True)
class Case:
    """It carries its `model` and any `urdf` as text, so a worker elsewhere needs no files.

    Until it is `completed`, a `routine` or `degree` of None means the problem's own.
    """

    problem: str = ""
    family: str = ""
    size: int = 0
    model: str | None = None
    routine: str | None = None
    degree: int | None = None
    shape: str | None = None
    V: str | None = None
    cone: str = "sos"
    solver: str = "auto"
    solver_options: Mapping[str, object] | None = field(default=None, hash=False)
    refine: int = 0
    taylor: int | None = None
    time_limit: float = 600.0
    memory_limit: float = 8.0
    urdf: str | None = field(default=None, repr=False)

    @property
    def key(self) -> str:
        """Tells cases apart by all that decides the answer, the model's contents included.

        What release 0.1 could not set counts only where it is set, so its rows keep their keys.
        """
        parts = self.problem, self.model, self.cone, self.solver, self.refine, self.taylor
        lines = [*map(str, parts), *filter(None, [self.urdf])]
        if self.routine not in PLAIN_ROUTINES or self.V:
            lines += map(str, (self.routine, self.degree, self.shape, self.V))
        if self.solver_options:
            lines.append(json.dumps(self.solver_options, sort_keys=True))
        return hashlib.sha256("\n".join(lines).encode()).hexdigest()[:16]


def _each(*problems: str, **settings: Any) -> list[dict[str, Any]]:
    return [{"problem": problem, **settings} for problem in problems]


_CIRCLE, _FLIGHT = "x1^2 + x2^2", "8.207016*a^2 + 1.313123*q^2"
# A suite lists the fields of its cases. Its chains are cubic, as their known ceilings are.
SUITES = {
    "quick": [*_each("parrilo", "van-der-pol"), *_each("chain-2", taylor=3), *_each("sphere-6")],
    "robots": _each(
        *("pendulum", "cart-pole", "acrobot", "two-link-arm", "planar-quadrotor", "chain-3"),
        *("quadrotor", "ur5", "generators", "humanoid"),
    ),
    "chain": _each(*(f"chain-{links}" for links in (2, 3, 4, 6, 8, 11, 15, 22, 30)), taylor=3),
    "ring": _each("ring-25", "ring-50", "ring-250"),
    "sphere": _each(*(f"sphere-{size}" for size in (10, 15, 20, 30, 40, 50, 60))),
    "growth": [
        *_each("van-der-pol", routine="grow", degree=2, shape=_CIRCLE),
        *_each("van-der-pol", routine="grow", degree=4, shape=_CIRCLE),
        *_each("van-der-pol", routine="grow", degree=6, shape=_CIRCLE),
        *_each("van-der-pol", routine="grow", degree=6),
        *_each("gtm-short-period", routine="grow", degree=4, shape=_FLIGHT),
    ],
    "synthesis": _each(
        "pendulum", "cart-pole", "acrobot", "planar-quadrotor", routine="synthesize"
    ),
    "lmi": [
        *_each("cart-pole", "dense-50", "masses-3", routine="lmi"),
        *_each("sparse-100", routine="lmi", cone="sdsos"),
    ],
    "rivals": _each(*RIVALS),
}


def cases_for(targets: Iterable[str], cones: Sequence[str], options: Case) -> list[Case]:
    """Every problem in every cone, once. Bad names and files are reported before any run.

    What `options` sets wins over a suite. With no `cones`, only levels are sought in all three.
    """
    chosen = {name: value for name, value in vars(options).items() if value is not None}
    cases = []
    for target in targets:
        is_suite = target in SUITES and not os.path.isfile(target)
        for fields in SUITES[target] if is_suite else _each(target):
            case = completed(Case(**fields | chosen | {"problem": fields["problem"]}))
            usual = CONES if case.routine in PLAIN_ROUTINES else [fields.get("cone", "sos")]
            cases += [replace(case, cone=cone) for cone in cones or usual]
    return list(dict.fromkeys(cases))


def completed(case: Case, system: System | None = None) -> Case:
    """The case with its model, and with only those settings that its routine takes.

    The model is the one that its `problem` names, unless a `system` is given.
    """
    case = _with_problem(case) if system is None else _with_model(case, "model", system)
    case = replace(case, routine=case.routine or "roa")
    if case.routine in ("grow", "synthesize"):
        return replace(case, degree=case.degree or 2)
    return replace(case, degree=None, shape=None)


def _with_problem(case: Case) -> Case:
    problem = case.problem
    is_file = os.path.exists(problem) or names_urdf(problem)
    if not is_file and (generated := _GENERATED.fullmatch(problem)):
        family, (unit, usual) = generated[1], _FAMILIES[generated[1]]
        routine = usual if family == "sphere" else case.routine or usual
        size = unit * int(generated[2])
        return replace(case, family=family, size=size, routine=routine, taylor=None)
    if not is_file and (rival := RIVALS.get(problem)):
        routine = case.routine or ("grow" if rival.input_limit is None else "synthesize")
        case = replace(case, routine=routine, degree=case.degree or rival.degree, taylor=None)
        return _with_model(case, "rivals", rival.system(problem))
    models = built_in_models()
    is_chain = not is_file and problem.startswith("chain-")
    if not (is_file or is_chain or problem in models):
        raise OptionError(
            f"{problem}: there is no such suite, file or built-in model. "
            f"{suggestion(problem, [*SUITES, *RIVALS, *models])}"
        )
    try:
        system, note = closed_if_urdf(problem, load(problem))
    except ModelError:
        if is_file or is_chain:
            raise
        # A built-in model lacks only an extra. Its row says which, and the other cases still run.
        text = built_in_files()[problem].read_text(encoding="utf-8")
        return replace(case, family="model", model=text)
    if note:
        print(note, file=sys.stderr)
    return _with_model(case, "chain" if is_chain else "model", system)


def _with_model(case: Case, family: str, system: System) -> Case:
    model = model_of(system)
    urdf = None if model.robot is None else model.robot.text
    return replace(case, family=family, size=len(model.states), model=model_text(model), urdf=urdf)
