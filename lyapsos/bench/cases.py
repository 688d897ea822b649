"""What to run: the named suites, and users' models, across cones."""

import hashlib
import os
import re
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from lyapsos.bench.rivals import RIVALS
from lyapsos.errors import ModelError, OptionError, suggestion
from lyapsos.systems.library import built_in_files, built_in_models, closed_if_urdf, load
from lyapsos.systems.model_file import model_text
from lyapsos.systems.readers.urdf.paths import names_urdf
from lyapsos.systems.system import model_of

_GENERATED = re.compile(r"(ring|sphere)-([1-9][0-9]{0,3})")
SUITES = {
    "quick": ("parrilo", "van-der-pol", "chain-2", "sphere-6"),
    "robots": (
        *("pendulum", "cart-pole", "acrobot", "two-link-arm", "planar-quadrotor", "chain-3"),
        *("quadrotor", "ur5", "generators", "humanoid"),
    ),
    "chain": tuple(f"chain-{links}" for links in (2, 3, 4, 6, 8, 11, 15, 22, 30)),
    "ring": ("ring-25", "ring-50", "ring-250"),
    "sphere": tuple(f"sphere-{size}" for size in (10, 15, 20, 30, 40, 50, 60)),
    "rivals": tuple(RIVALS),
}
# The chains of these suites measure programs against known ceilings, which are the cubic models'.
_CHAIN_ORDERS = {"quick": 3, "chain": 3}


@dataclass(frozen=True)
class Case:
    """It carries its `model` and any `urdf` as text, so a worker elsewhere needs no files."""

    problem: str = ""
    family: str = ""
    size: int = 0
    model: str | None = None
    cone: str = "sos"
    solver: str = "auto"
    refine: int = 0
    taylor: int | None = None
    time_limit: float = 600.0
    memory_limit: float = 8.0
    urdf: str | None = field(default=None, repr=False)

    @property
    def key(self) -> str:
        """Tells cases apart by all that decides the answer, the model's contents included."""
        parts = self.problem, self.model, self.cone, self.solver, self.refine, self.taylor
        lines = [*map(str, parts), *filter(None, [self.urdf])]
        return hashlib.sha256("\n".join(lines).encode()).hexdigest()[:16]


def cases_for(targets: Iterable[str], cones: Sequence[str], options: Case) -> list[Case]:
    """Every problem in every cone, once. Bad names and files are reported before any run."""
    cases = []
    for target in targets:
        is_suite = target in SUITES and not os.path.isfile(target)
        for problem in SUITES[target] if is_suite else [target]:
            case = _case(problem, options)
            if is_suite and case.family == "chain" and case.taylor is None:
                case = replace(case, taylor=_CHAIN_ORDERS.get(target))
            cases += [replace(case, cone=cone) for cone in cones]
    return list(dict.fromkeys(cases))


def _case(problem: str, options: Case) -> Case:
    is_file = os.path.exists(problem) or names_urdf(problem)
    if not is_file and (generated := _GENERATED.fullmatch(problem)):
        size = int(generated[2]) * (2 if generated[1] == "ring" else 1)
        return replace(options, problem=problem, family=generated[1], size=size, taylor=None)
    if not is_file and problem in RIVALS:
        model = model_of(RIVALS[problem].system(problem))
        case = replace(options, problem=problem, family="rivals", taylor=None)
        return replace(case, size=len(model.states), model=model_text(model))
    models = built_in_models()
    is_chain = not is_file and problem.startswith("chain-")
    if not (is_file or is_chain or problem in models):
        raise OptionError(
            f"{problem}: there is no such suite, file or built-in model. "
            f"{suggestion(problem, [*SUITES, *RIVALS, *models])}"
        )
    case = replace(options, problem=problem, family="chain" if is_chain else "model")
    try:
        system, note = closed_if_urdf(problem, load(problem))
    except ModelError:
        if is_file or is_chain:
            raise
        # A built-in model lacks only an extra. Its row says which, and the other cases still run.
        return replace(case, model=built_in_files()[problem].read_text(encoding="utf-8"))
    if note:
        print(note, file=sys.stderr)
    model = model_of(system)
    urdf = None if model.robot is None else model.robot.text
    return replace(case, size=len(system.states), model=model_text(model), urdf=urdf)
