"""The options that every routine which solves has in common."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from lyapsos.conic.solvers import checked_options, checked_solver
from lyapsos.options import whole_number
from lyapsos.run import Run
from lyapsos.sos.cones import Cone, cone_named


@dataclass(frozen=True)
class Settings:
    cone: Cone
    solver: str
    refine: int
    run: Run
    is_precise: bool = False
    """Whether margins are known to be too thin for a first-order solver."""
    lifts_inputs: bool = True
    """Whether inputs that are too many for cases may saturate, each held by a sector."""
    solver_options: Mapping[str, object] = field(default_factory=dict)


def checked_settings(
    title: str,
    cone: str,
    solver: str,
    solver_options: Mapping[str, object] | None,
    refine: int,
    time_limit: float | None,
    progress: bool | None,
) -> Settings:
    chosen, rounds = cone_named(cone), whole_number(refine, "refine", most=100)
    # Before the clock starts, since these may import a solver.
    name, options = checked_solver(solver), checked_options(solver, solver_options)
    return Settings(
        chosen,
        name,
        rounds if chosen.depends_on_basis else 0,
        Run(title, time_limit, progress),
        solver_options=options,
    )
