"""A region of attraction, as a result."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from lyapsos.algebra.matrices import quadratic_part, to_floats
from lyapsos.algebra.monomials import Floats, Mask
from lyapsos.algebra.polynomial import Polynomial, sparse_terms
from lyapsos.conditions.ways import may_saturate
from lyapsos.errors import OptionError
from lyapsos.lyapunov.result import LoopResult, about, state_at
from lyapsos.notebook import summary_html
from lyapsos.options import whole_number
from lyapsos.proof.certificate import Certificate, proof_of, region_claim
from lyapsos.proof.claims import Height
from lyapsos.proof.loops import Loop
from lyapsos.proof.statement import saturation_notes
from lyapsos.regions.best import Best
from lyapsos.regions.level_search import Trial
from lyapsos.regions.limited_by import limited_by
from lyapsos.regions.reach_text import reach_table
from lyapsos.regions.summary import limit_notes, rounded_up_text, summary_lines
from lyapsos.simulation.claimed_sets import ClaimedSets
from lyapsos.simulation.sublevel import Sublevel
from lyapsos.sos.cones import Cone
from lyapsos.status import Status
from lyapsos.systems.controller import Controller
from lyapsos.systems.floats import state_rows
from lyapsos.systems.loop_notes import loop_notes
from lyapsos.systems.system import System, model_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from lyapsos.simulation.trajectories import Simulation

_RUNS, _GLOBAL_START = 200, 25


@dataclass(frozen=True)
class Round:
    """`size` is beta, or with no shape the volume. Unless `is_proved`, it is an estimate.

    `degree` is 0 for a V that is no polynomial.
    """

    degree: int
    size: float
    is_proved: bool
    seconds: float


@dataclass(frozen=True, repr=False, kw_only=True, eq=False)
class Region(LoopResult):
    """The set {V <= level}. If certified, it is bounded, invariant and attracted.

    Where that set has other parts, the region is the part within an ellipsoid, which the summary
    shows. On a model's invariants, it has only states that satisfy them.

    Attributes
    ----------
    status, message, cone, certificate, seconds, phases
        As for every result.
    V : Polynomial, str or None
        The Lyapunov function, in the model's own variables; as text, if it is no polynomial.
    P : ndarray or None
        For a quadratic V, the symmetric matrix with V = (x - equilibrium)' P (x - equilibrium).
    scope : {"exact", "taylor"}
    states, equilibrium : tuple
    level : float or None
        The very level proved; infinite if every state converges; None if nothing is proved.
    inner_level : float or None
        Every trajectory in the region reaches {V <= inner_level} and stays. It is 0 if they all
        converge, and more if disturbances or uncertain parameters move the equilibrium.
    limited_by : str or None
        What sets a finite level: a state limit, an input limit, a point where V stops falling,
        or the proof.
    upper_bound : float or None
        The ceiling: V at `ceiling_point`, where V does not decrease or a limit is broken, so
        that no level from there up can hold. Infinite if the search found no such point.
    counterexample : tuple of float or None
        For a refuted V, a state that shows it.
    beta : float or None
        With a shape: {shape <= beta} is proved to lie in the region.
    beta_upper_bound, divergent_start
        The least value of the shape at which a simulation failed to come back, and that start.
        No V can pass it. None if no such start was found.
    true_upper_bound : float or None
        For a Taylor model: the ceiling of the equations as written, if one was found near the
        region. If it is below `level`, the message has a warning.
    controller : Controller or None
        For `synthesize`: a callable, a mapping from inputs to text, and `.to_control()`.
    history : tuple
        After growth or synthesis, each round's `degree`, `size`, `is_proved` and `seconds`.
        Else with ``method="bisection"``, each trial's `level`, `status`, `degree` and `seconds`.
    """

    level: float | None = None
    inner_level: float | None = None
    limited_by: str | None = None
    upper_bound: float | None = None
    ceiling_point: tuple[float, ...] | None = None
    beta: float | None = None
    beta_upper_bound: float | None = None
    divergent_start: tuple[float, ...] | None = None
    history: tuple[Trial | Round, ...] = ()
    true_upper_bound: float | None = None
    controller: Controller | None = None
    _system: System

    @property
    def P(self) -> Floats | None:
        V = self._V
        is_form = isinstance(V, Polynomial) and {*map(len, sparse_terms(V))} == {2}
        return to_floats(quadratic_part(V)) if isinstance(V, Polynomial) and is_form else None

    @property
    def volume(self) -> float | None:
        """In closed form for a quadratic V; else by quadrature over rays, random above 2 states.

        On invariants it is that within their surface: a length on a circle, an area on a sphere.
        """
        return None if self.certificate is None else self._set.volume

    @property
    def extent(self) -> dict[str, tuple[float, float]] | None:
        """The least and the largest value of each state in the region; infinite if it is global.

        It is in closed form for a quadratic V, and else a numerical maximum, good to about 0.1%.
        The region reaches each of these values, but does not fill their box.
        """
        if self.certificate is None:
            return None
        ends = self._sets.extent.tolist()
        return {x: (low, high) for x, (low, high) in zip(self.states, ends, strict=True)}

    def contains(self, point: Any) -> bool | Mask:
        """Whether a state is in the region; for one row a state, an array of answers.

        A state is a sequence in the order of `states`, or a dict. Near the edge the answer is
        true only if exact arithmetic shows it. A region that is not certified contains nothing.
        Each invariant must hold to within 1e-12 of the size of its terms.
        """
        points = state_rows(point, self.states)
        columns = np.atleast_2d(points).T
        inside = self._set.contains(columns) if self.certificate else np.zeros(len(columns.T), bool)
        return inside if points.ndim == 2 else bool(inside[0])

    def sample(self, count: int, *, boundary: bool = False, seed: int | None = 0) -> Floats:
        """Random states, one a row: uniform in the region, or just inside its `boundary`.

        On invariants they lie on the surface, and are uniform by its length, area or volume.
        """
        _require_bounded(self._set, "sample")
        generator = np.random.default_rng(seed)
        return self._set.sample(whole_number(count, "count"), boundary, generator).T

    def simulate(self, count: int = _RUNS, *, seed: int | None = 0) -> "Simulation":
        """Run the equations as written, with clipped inputs, from random states on the edge.

        Half the runs take the worst disturbance at each moment, and corners of the uncertain
        parameters; the rest take random ones. A global region needs an inner level, and its runs
        start at 25 times that.

        This is evidence, not proof. The result has `.converged`, `.runs` and `.plot()`.
        """
        count, start, claim = whole_number(count, "count", 1), self._set, self._set.claim
        if claim.level is None and claim.inner_level:
            start = self._sets.at(_GLOBAL_START * claim.inner_level)
        _require_bounded(start, "simulate")
        from lyapsos.simulation.trajectories import simulated

        return simulated(self._system, claim, start, count, seed)

    @cached_property
    def _simulation(self) -> "Simulation | None":
        """What a result about a Taylor model reports. It is run when it is first shown."""
        is_bounded = self.level is not None and math.isfinite(self.level)
        return self.simulate() if self.scope == "taylor" and is_bounded else None

    @property
    def _caveats(self) -> list[str]:
        claim = self.certificate and region_claim(self.certificate)
        kept, inputs = (limit_notes(claim), saturation_notes(claim)) if claim else ([], [])
        read = loop_notes(model_of(self._system), self._loops[0])
        runs = map(str, filter(None, [self._simulation]))
        return [*kept, *super()._caveats, *read, *inputs, *runs]

    def plot(
        self,
        states: Sequence[str] | None = None,
        *,
        view: str = "projection",
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw the region; see `lyapsos.plot.plot_regions`."""
        from lyapsos.plot import plot_regions

        return plot_regions(self, states, view=view, ax=ax)

    @cached_property
    def _sets(self) -> ClaimedSets:
        if self.certificate is None:
            raise OptionError(
                f"There is no region, since the status is {self.status}. {self.message}"
            )
        return ClaimedSets(region_claim(self.certificate), proof_of(self.certificate))

    @property
    def _set(self) -> Sublevel:
        return self._sets.region

    def __getstate__(self) -> dict[str, Any]:
        """The sets are made again on demand. Their balls and functions do not pickle."""
        return {name: value for name, value in vars(self).items() if name != "_sets"}

    def _summary(self, *, has_reach: bool) -> str:
        title = f"Region of attraction of {self._loops[0].name}: {self._verdict()}"
        lines = summary_lines(self, self._sets if self.certificate else None, has_reach=has_reach)
        return "\n  ".join([title, *lines, *self._caveats])

    def __str__(self) -> str:
        return self._summary(has_reach=True)

    def _repr_html_(self) -> str:
        is_bounded = self.certificate and (self.level != math.inf or self.inner_level)
        table = reach_table(self._sets) if is_bounded else []
        return summary_html(self._summary(has_reach=False), table)


def _require_bounded(region: Sublevel, place: str) -> None:
    if math.isinf(region.level):
        whole = "surface of the invariants" if region.claim.loop.invariants else "space"
        raise OptionError(f"{place}: the region is the whole {whole}. Draw any states you like.")


def system_of(region: Region) -> System:
    return region._system


def sets_of(region: Region) -> ClaimedSets:
    return region._sets


def sublevel_of(region: Region) -> Sublevel:
    return region._set


def reported_simulation(region: Region) -> "Simulation | None":
    return region._simulation


def was_grown(region: Region) -> bool:
    return any(isinstance(step, Round) for step in region.history)


def no_region(
    system: System, loop: Loop, V: Height | None, cone: Cone, status: Status, message: str
) -> Region:
    return Region(status=status, message=message, cone=cone.name, _system=system, **about(loop, V))


def with_ceiling(region: Region, search: Best | None) -> Region:
    if search is None or (ceiling := search.ceiling) is None:
        return region
    point = state_at(search.loop, ceiling.point or None)
    return replace(region, upper_bound=ceiling.level, ceiling_point=point, history=search.history)


def certified_region(
    system: System, certificate: Certificate, search: Best | None, note: str
) -> Region:
    """`search` is the one that found the level, unless that came from elsewhere."""
    claim = region_claim(certificate)
    ceiling = search.ceiling.level if search and search.ceiling else None
    if claim.level is None:
        fate = "reaches the inner level" if claim.inner_level else "converges"
        message = f"Every state{' on the invariants' * bool(claim.loop.invariants)} {fate}."
    elif ceiling is None:
        message = (
            "The ceiling is not known." if search else "No larger region than the start was found."
        )
    elif math.isinf(ceiling):
        message = "No point was found where V stops decreasing, so higher levels may hold too."
    else:
        message = f"No level above {rounded_up_text(ceiling)} works for this V."
    is_below_limits = search and search.reached and 2 * search.level < min(search.reached.values())
    if (
        claim.loop.limits
        and claim.level is not None
        and not (claim.saturates or may_saturate(claim.loop) or is_below_limits)
    ):
        message += " With this many inputs, the proof does not go into saturation."
    region = Region(
        status=Status.CERTIFIED,
        message=message + note,
        cone=proof_of(certificate).cone,
        certificate=certificate,
        level=float(claim.level or math.inf),
        inner_level=float(claim.inner_level),
        limited_by=limited_by(claim, search),
        beta=None if claim.shape is None else float(claim.beta or math.inf),
        _system=system,
        **about(claim.loop, claim.V),
    )
    return with_ceiling(region, search)
