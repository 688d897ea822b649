"""The state feedback with the largest proved region of attraction."""

from collections.abc import Mapping
from dataclasses import replace

from lyapsos.errors import ModelError, OptionError
from lyapsos.growth.first_laws import other_laws, slowest_pole
from lyapsos.growth.maximize import checked_degree, closed_as_in, grown, new_growth, started
from lyapsos.growth.sampled_search import GAIN_FACTOR
from lyapsos.options import whole_number
from lyapsos.proof.certificate import Certificate, proof_of, region_claim
from lyapsos.proof.result import timed
from lyapsos.regions.region import Region
from lyapsos.regions.sweep import checked_sweep
from lyapsos.sos.settings import checked_settings
from lyapsos.systems.controller import Controller
from lyapsos.systems.given_matrix import is_matrix
from lyapsos.systems.requirements import as_asked
from lyapsos.systems.system import System, checked_system, model_of

_MOST_DEGREE = 9
_KEPT = {
    False: " No law was found that does better than the first one.",
    True: " So far the law is the first one.",
}
_RULE = (
    f" The gain is bounded: over the starting region, the law's root mean square is at most "
    f"{GAIN_FACTOR} times the first law's."
)


def synthesize(
    system: object,
    *,
    degree: int = 2,
    controller_degree: int = 1,
    shape: object = None,
    start: object = None,
    within: object = None,
    decay: float | None = None,
    method: str = "auto",
    level: float | None = None,
    tol: float | None = None,
    cone: str = "sos",
    solver: str = "auto",
    solver_options: Mapping[str, object] | None = None,
    refine: int = 0,
    time_limit: float | None = None,
    progress: bool | None = None,
) -> Region:
    """Search for a polynomial state feedback, together with V, that has the largest region.

    It starts from the system's own feedback or LQR, or else from LQR with unit weights, and the
    result is never smaller than that. If that law is too slow for `decay`, it starts from an LQR
    that is not. On a time limit or Ctrl-C the result is the best proved so far.

    Parameters
    ----------
    system : System or python-control system
        With inputs. The claim is about the loop with the feedback clipped to any limits.
    degree : int
        V's even degree.
    controller_degree : int
    shape : expression or matrix, optional
        As for `maximize_region`. With no shape, the volume is maximised.
    start : Region, Certificate, path or matrix, optional
        A proved region of this plant, under any polynomial law, to go on from. A matrix P is
        the first V, (x - x0)'P(x - x0), under the system's own law.
    method, level, tol
        As for `maximize_region`.
    within, decay, cone, solver, solver_options, refine, time_limit, progress
        As for `region_of_attraction`.

    Returns
    -------
    Region
        With `.controller`.

    Examples
    --------
    >>> from lyapsos import System
    >>> plant = System({"x": "x + u"}, inputs=["u"], input_limits={"u": [-1, 1]})
    >>> region = synthesize(plant, shape="x^2")
    >>> round(region.beta, 2), region.controller([0.9])
    (1.0, array([-1.]))
    """
    system = as_asked(checked_system(system), within, decay)
    degree, sweep = checked_degree(degree), checked_sweep(method, level, tol)
    law_degree = whole_number(controller_degree, "controller_degree", 1, _MOST_DEGREE)
    if not system.inputs:
        raise ModelError(
            f"{model_of(system).source}the model has no inputs to design a law for. List them, "
            "as in inputs = ['u']; or use maximize_region (lyapsos grow) for a larger region of "
            "the model as it is."
        )
    if law_degree > (model_of(system).taylor_order or law_degree) and not system.input_limits:
        raise OptionError(
            f"controller_degree: a Taylor model of order {model_of(system).taylor_order} would cut "
            f"off a law of degree {law_degree}. Lower the degree, or raise the order."
        )
    settings = checked_settings(
        system.name, cone, solver, solver_options, refine, time_limit, progress
    )
    with settings.run as run:
        run.say("expanding the model")
        is_open = start is None or is_matrix(start)
        system = _closed(system) if is_open else closed_as_in(start, system)
        growth = new_growth(system, shape, settings, sweep, law_degree)
        failed, note = started(growth, start, None), ""
        for other, why in other_laws(system) if failed is not None else ():
            if failed is None or run.remaining <= 0:
                break
            growth, note = new_growth(other, shape, settings, sweep, law_degree), why
            failed = started(growth, None, None)
        if failed is not None:
            return timed(failed, run)
        first = growth.system
        region = grown(growth, degree)
        rule = _RULE if growth.system is not first else _KEPT[growth.was_stopped]
        if region.certificate is None:
            return timed(region, run)
        # The mark only says whose the feedback is, so it needs no new check.
        claim = region_claim(region.certificate)
        claim = replace(claim, is_synthesized=bool(claim.loop.feedback))
        return timed(
            replace(
                region,
                message=region.message + note + rule + _pace(growth.system, first),
                certificate=Certificate(claim, proof_of(region.certificate)),
                controller=Controller(growth.system),
            ),
            run,
        )


def _pace(found: System, first: System) -> str:
    what = "of modulus " * bool(found.dt)
    new, old = slowest_pole(found), slowest_pole(first)
    return f" Slowest pole {what}{new:.3g}, where the first law has {old:.3g}."


def _closed(system: System) -> System:
    return system if model_of(system).feedback or model_of(system).lqr else system.with_lqr(1, 1)
