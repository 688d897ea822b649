"""`lyapsos bench`."""

import math
import sys
from argparse import Namespace
from concurrent.futures import ThreadPoolExecutor

from lyapsos.bench.cases import ROUTINES, Case, cases_for
from lyapsos.bench.report import scaling_figure, table
from lyapsos.bench.runner import run_cases
from lyapsos.cli.output import print_json
from lyapsos.cli.reporting import require_outputs
from lyapsos.conic.solvers import checked_options, checked_solver
from lyapsos.errors import OptionError
from lyapsos.options import one_of, whole_number
from lyapsos.sos.cones import cone_named
from lyapsos.systems.model_file import checked_order


def run(arguments: Namespace) -> int:
    named = [name for names in arguments.cone or () for name in names.split(",")]
    cones = [cone_named(name.strip()).name for name in named]
    cases = cases_for(arguments.targets, cones, _options(arguments))
    if arguments.degree is not None and all(case.degree is None for case in cases):
        raise OptionError(
            "--degree: none of these cases searches for V. Add --routine grow or "
            "--routine synthesize, or drop the option."
        )
    jobs = whole_number(arguments.jobs, "--jobs", least=1)
    require_outputs(arguments.targets, arguments.save, arguments.plot)

    # Threads are enough, since each only waits for its case's process.
    with ThreadPoolExecutor(jobs) as threads:
        executor = arguments.scheduler or (threads if jobs > 1 else None)
        rows, reused = run_cases(cases, arguments.save, executor)
    if reused:
        print(f"{reused} of {len(rows)} cases are taken from {arguments.save}.", file=sys.stderr)
    if arguments.json:
        print_json({"rows": rows}, arguments)
    else:
        print(table(rows))
    if arguments.plot:
        from lyapsos.plot.figures import save_figure

        save_figure(scaling_figure(rows), arguments.plot)
    return 0 if all(row["status"] == "certified" for row in rows) else 1


def _options(arguments: Namespace) -> Case:
    for name in ("time_limit", "memory_limit"):
        if not 0 < getattr(arguments, name) < math.inf:
            raise OptionError(
                f"--{name.replace('_', '-')}: cannot be {getattr(arguments, name)}. "
                "Give a positive number."
            )
    routine, degree = arguments.routine, arguments.degree
    if degree is not None and (degree < 2 or degree % 2):
        raise OptionError(f"--degree: cannot be {degree}. Give an even number of at least 2.")
    solver = checked_solver(arguments.solver)
    options = checked_options(arguments.solver, dict(arguments.solver_options or ()))
    return Case(
        routine=None if routine is None else one_of(routine, "--routine", ROUTINES),
        degree=degree,
        solver=solver,
        solver_options=dict(options) or None,
        refine=whole_number(arguments.refine, "--refine"),
        taylor=None if arguments.taylor is None else checked_order(arguments.taylor, "--taylor"),
        time_limit=arguments.time_limit,
        memory_limit=arguments.memory_limit,
    )
