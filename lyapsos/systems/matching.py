"""Whether a claim is about a given model, and in which ways it is not quite."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from flint import fmpq

from lyapsos.algebra.polynomial import in_variables, sparse_terms
from lyapsos.errors import LyapsosError
from lyapsos.expressions.quotients import QUOTIENTS
from lyapsos.expressions.symbols import Symbols, symbol
from lyapsos.proof.claims import (
    Claim,
    HinfClaim,
    LyapunovClaim,
    RegionClaim,
    loops_of,
    with_loops,
)
from lyapsos.proof.kernel.witness import RejectedError
from lyapsos.proof.loop_values import centre_of, laws_at, sides_at, values_at
from lyapsos.proof.loops import ClosedLoop, PolynomialLoop, WrittenLoop
from lyapsos.proof.lyapunov import stability_of
from lyapsos.proof.rules.equilibrium import is_exact
from lyapsos.proof.statement import some_of
from lyapsos.systems.equilibrium import box_about, in_one_box
from lyapsos.systems.expansion import Laws, NotExpandableError, rounded_point
from lyapsos.systems.library import as_system
from lyapsos.systems.linear import read_transfer
from lyapsos.systems.loop import (
    closed_loop,
    forced_loop,
    has_rounded_series,
    laws_about,
    loop_as_written,
    require_closed,
    taylor_corrections,
)
from lyapsos.systems.loop_notes import notable
from lyapsos.systems.model import Model
from lyapsos.systems.polynomial_loop import polynomial_loop
from lyapsos.systems.system import System, laws_of, model_of
from lyapsos.systems.written_loop import laws_in_steps, written_loop

# The last digits of a Riccati solution differ from one machine to the next.
_SAME_GAIN = fmpq(1, 10**6)
_OTHER = "the certificate is not about"


def matched(
    claim: Claim, given: object, in_format_1: Sequence[ClosedLoop] | None = None
) -> tuple[Claim, list[str]]:
    """The claim that has to be checked for the model, and the caveats of a verdict on it.

    A claim `in_format_1` was proved of those loops, which may lack their residuals.
    """
    if isinstance(claim, HinfClaim):
        if read_transfer(given) != claim.plant:
            raise RejectedError(f"{_OTHER} this plant: its transfer function differs")
        return claim, []
    if not isinstance(claim, RegionClaim | LyapunovClaim):
        raise RejectedError(f"{_OTHER} a model: its claim has no dynamics")
    listed, claimed = given if isinstance(given, list | tuple) else [given], loops_of(claim)
    systems = [as_system(s) for s in listed]
    if len(systems) != len(claimed):
        raise RejectedError(f"{_OTHER} {len(systems)} of the models, but about {len(claimed)}")
    loops, caveats = [], []
    is_synthesized = isinstance(claim, RegionClaim) and claim.is_synthesized
    for k, (loop, system) in enumerate(zip(claimed, systems, strict=True)):
        try:
            proved = in_format_1[k] if in_format_1 else None
            restated, own = _matched_loop(loop, system, is_synthesized, proved)
        except RejectedError as difference:
            raise RejectedError(f"{_OTHER} the model {system.name}: {difference}") from None
        loops.append(restated)
        caveats += [*own, *model_of(system).caveats]
    if isinstance(claim, RegionClaim):
        return replace(claim, loop=loops[0]), caveats + _limit_caveats(claim, systems[0])
    boxed = with_loops(claim, in_one_box(loops) if in_format_1 else loops)
    assert isinstance(boxed, LyapunovClaim)
    if boxed != claim and stability_of(boxed) != stability_of(claim):
        raise RejectedError("its equalities are not shown to be kept about the true equilibrium")
    return boxed, list(dict.fromkeys(caveats))


def _limit_caveats(claim: RegionClaim, system: System) -> list[str]:
    """A claim with no state limits may be older than the model's. One with others is not."""
    claimed, passed = claim.requirements.state_limits, []
    for x, ends in model_of(system).state_limits.items():
        rows = zip(ends, claimed.get(x, (None, None)), (1, -1), strict=True)
        if any(
            end is not None and (own is None or sign * own < sign * end) for end, own, sign in rows
        ):
            passed.append(x)
    if passed and claimed:
        raise RejectedError(
            f"{_OTHER} the model {system.name}: its state limits on {some_of(passed)} are narrower"
        )
    caveat = f"The region is not shown to keep to the model's state limits on {some_of(passed)}."
    return [caveat] * bool(passed)


def _matched_loop(
    claimed: ClosedLoop, system: System, is_synthesized: bool, proved: ClosedLoop | None
) -> tuple[ClosedLoop, list[str]]:
    if sorted(claimed.states) != sorted(system.states):
        raise RejectedError(f"its states are {', '.join(claimed.states):.200}")
    try:
        laws, caveats = _laws_to_compare(claimed, system, is_synthesized)
        require_closed(model_of(system), laws)
        model = _at_order(model_of(system), laws, claimed.taylor_order)
        if proved is not None:
            actual = _as_in_format_1(claimed, model, laws)
        elif claimed.is_forced:
            actual = forced_loop(model, laws, isinstance(claimed, WrittenLoop))
        elif isinstance(claimed, WrittenLoop):
            actual = loop_as_written(model, laws)
        else:
            actual = closed_loop(model, laws, QUOTIENTS)
        _require_same(claimed, actual)
        restated = claimed if proved is None else _restated(claimed, proved, model, laws)
    except LyapsosError as error:
        raise RejectedError(f"the model has no such closed loop. {error}") from None
    if model.taylor_order != model_of(system).taylor_order:
        caveats.append(
            f"It may not hold for the model as written, only for its Taylor model of order "
            f"{model.taylor_order}."
        )
    return restated, caveats


def _at_order(model: Model, laws: Laws, order: int | None) -> Model:
    """Only a model that is not polynomial is expanded for the certificate's sake."""
    if model.taylor_order is None and order is not None:
        with suppress(NotExpandableError):
            polynomial_loop(model, laws, QUOTIENTS)
            return model
        return replace(model, taylor_order=order)
    if model.taylor_order != order:
        raise RejectedError("the Taylor order differs")
    return model


def _as_in_format_1(claimed: ClosedLoop, model: Model, laws: Laws) -> ClosedLoop:
    """About the stated point, with its residual, and closed before it is expanded."""
    if isinstance(claimed, WrittenLoop):
        return written_loop(model, laws, {})
    return polynomial_loop(model, laws, QUOTIENTS, is_apart=False)


def _restated(claimed: ClosedLoop, proved: ClosedLoop, model: Model, laws: Laws) -> ClosedLoop:
    """A loop of format 1 with nothing removed: about the true equilibrium, if one is that near."""
    if model.taylor_order is not None:
        is_near = not notable(taylor_corrections(model, laws), claimed)
        if is_near and has_rounded_series(model, laws):
            return proved
    if proved is claimed or is_exact(claimed):
        return claimed
    if (box := box_about(claimed)) is None:
        raise RejectedError("a residual was removed, and no true equilibrium is shown to be near")
    return replace(claimed, radius=box.radius)


def _require_same(claimed: ClosedLoop, actual: ClosedLoop) -> None:
    if actual.dt != claimed.dt:
        raise RejectedError("the time step differs")
    ranges = [dict(zip(f.parameters, f.box, strict=True)) for f in (claimed, actual)]
    if ranges[0] != ranges[1]:
        signals = claimed.disturbances or actual.disturbances
        raise RejectedError(f"the uncertain parameters{' or disturbances' * bool(signals)} differ")
    for name in sorted(set(actual.disturbances) - set(claimed.disturbances)):
        raise RejectedError(f"the claim is only for a constant {name}, and the model's may vary")
    if claimed.limits != actual.limits:
        raise RejectedError("the input limits differ")
    if not all(h in actual.invariants or -h in actual.invariants for h in claimed.invariants):
        raise RejectedError("the claim has an invariant that the model does not")
    symbols = Symbols()
    ours = _parts(claimed, symbols)
    known, theirs = len(symbols), _parts(actual, symbols)
    for part in [*ours, *(theirs if isinstance(claimed, WrittenLoop) else ())]:
        if part not in ours or part not in theirs or ours[part] != theirs[part]:
            raise RejectedError(f"the {part} differs")
    if len(symbols) > known:  # A term that cancels may still be undefined somewhere.
        raise RejectedError("the model has terms that the claim does not")


def _parts(loop: ClosedLoop, symbols: Symbols) -> dict[str, object]:
    """What makes the loop, by name. It is equal for equations that differ only in spelling."""
    plant: Sequence[object] = ()
    if isinstance(loop, PolynomialLoop):
        centre, laws, plant = list(loop.equilibrium), dict(loop.feedback), loop.plant
        sides: list[object] = [(f, loop.denominator) for f in loop.dynamics]
    else:
        centre = centre_of(loop, symbols)
        steps, parameters = ([*map(symbol, names)] for names in (loop.states, loop.parameters))
        values = values_at(loop, symbols, steps, parameters, symbols.shortened)
        laws = laws_at(loop, values, symbols)
        mass, right = sides_at(loop, values | {u: symbol(u) for u in laws}, symbols)
        rows = (mass.get(i, {i: fmpq(1)}).items() for i in range(len(right)))
        named = ({loop.states[j]: entry for j, entry in row if entry} for row in rows)
        sides = list(zip(right, named, strict=True))
    return {
        **({"feedback": laws} if laws else {}),
        **{f"equilibrium of {x}": value for x, value in zip(loop.states, centre, strict=True)},
        **{f"equation of {x}": side for x, side in zip(loop.states, sides, strict=True)},
        **{f"open equation of {x}": f for x, f in zip(loop.states, plant, strict=False)},
    }


def _laws_to_compare(
    claimed: ClosedLoop, system: System, is_synthesized: bool
) -> tuple[Laws, list[str]]:
    """The model's own laws, unless the claim may have others; and the caveat if it does."""
    model = model_of(system)
    shown = claimed.feedback
    if not is_synthesized and not (model.lqr and shown):
        return laws_of(system), []
    if shown.keys() != set(system.inputs):
        raise RejectedError("the inputs differ")
    laws: Laws = {u: shown[u] for u in system.inputs}
    if isinstance(claimed, PolynomialLoop):
        centre = dict(zip(claimed.states, claimed.equilibrium, strict=True))
        laws = {u: in_variables(claimed.feedback[u], system.states) for u in system.inputs}
        laws = laws_about(laws, [centre[x] for x in system.states], rounded_point(model))
    if not (model.feedback or model.lqr):
        return laws, []
    if (gap := _gap(laws, system)) == 0:
        return (laws if is_synthesized else laws_of(system)), []
    if is_synthesized:
        return laws, ["The model's plant is the same, but the model's own feedback is not used."]
    if gap is not None and gap <= _SAME_GAIN:
        return laws, ["It holds for its own gains, which are within 1e-6 of the model's."]
    return laws_of(system), []


def _gap(laws: Laws, system: System) -> fmpq | None:
    """The largest share by which a gain differs from the model's; None if they do not compare."""
    symbols = Symbols()
    try:
        ours, theirs = (
            laws_in_steps(model_of(system), k, symbols) for k in (laws, laws_of(system))
        )
    except LyapsosError:
        return None
    gap = fmpq(0)
    for u, law in theirs.items():
        difference = ours[u] - law
        gains = sparse_terms(in_variables(law, difference.variables))
        if not gains.keys() >= sparse_terms(difference).keys():
            return None
        gap = max([gap, *(abs(d / gains[m]) for m, d in sparse_terms(difference).items())])
    return gap
