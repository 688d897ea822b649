"""Claims in words."""

from collections.abc import Mapping, Sequence

from flint import fmpq

from lyapsos.algebra.numbers import number_text, significant
from lyapsos.algebra.polynomial import Polynomial, constant_term, sparse_terms
from lyapsos.algebra.printing import terms_text
from lyapsos.algebra.sets import BasicSet
from lyapsos.expressions.symbols import Symbols
from lyapsos.expressions.syntax import Expression
from lyapsos.proof.claims import (
    Bound,
    Claim,
    Height,
    HinfClaim,
    LinearClaim,
    LyapunovClaim,
    RegionClaim,
)
from lyapsos.proof.loop_values import centre_of
from lyapsos.proof.loops import Loop, PolynomialLoop, WrittenLoop
from lyapsos.proof.lyapunov import DECREASING, NOT_INCREASING, stability_of
from lyapsos.proof.rules.state_limits import relation_text
from lyapsos.proof.rules.uncertainty import Piece


def shifted_text(p: Polynomial, centre: Sequence[fmpq | str]) -> str:
    """A polynomial in x - centre, as exact text in x. A centre that is not rational is text."""

    def shifted(x: str, value: fmpq | str) -> str:
        if isinstance(value, str):
            return f"({x} - {value})" if value.isidentifier() else f"({x} - ({value}))"
        return f"({x} {'-' if value > 0 else '+'} {number_text(abs(value))})" if value else x

    pairs = zip(p.variables, centre, strict=True)
    return terms_text(sparse_terms(p), [shifted(x, value) for x, value in pairs])


def exact_centre(loop: Loop) -> list[fmpq | str]:
    if not isinstance(loop, WrittenLoop):
        return list(loop.equilibrium)
    symbols = Symbols()
    numbers = map(symbols.constant, centre_of(loop, symbols))
    texts = (loop.centre[x].text for x in loop.states)
    return [text if n is None else n for text, n in zip(texts, numbers, strict=True)]


def loop_text(p: Height, loop: Loop) -> str:
    """Beyond the states, a variable is a parameter, or an input less its value at rest."""
    if not isinstance(p, Polynomial):
        return p.text
    others = p.variables[len(loop.states) :]
    laws = loop.feedback if isinstance(loop, PolynomialLoop) else {}
    rests = [constant_term(laws[x]) if x in laws else fmpq(0) for x in others]
    return shifted_text(p, [*exact_centre(loop), *rests])


def shortened(text: str, width: int = 160) -> str:
    if len(text) <= width:
        return text
    # Between two terms if that keeps half of the width, and else at any space.
    spaces = [k for k in range(width // 2, width) if text[k] == " "]
    outside = [k for k in spaces if text.count("(", 0, k) == text.count(")", 0, k)]
    start = text[: outside[-1]] if outside else text[:width].rsplit(" ", 1)[0]
    return f"{start} ..."


def point_text(values: Mapping[str, fmpq], digits: int = 6) -> str:
    return shortened(
        ", ".join(f"{x} = {number_text(significant(value, digits))}" for x, value in values.items())
    )


def limit_texts(ends: tuple[fmpq | None, fmpq | None]) -> list[str]:
    pairs = zip(ends, ("-inf", "inf"), strict=True)
    return [open_end if end is None else number_text(end) for end, open_end in pairs]


def saturation_notes(claim: RegionClaim) -> list[str]:
    if not claim.loop.limits:
        return []
    if not claim.saturates:
        return ["In the region the inputs are proved to stay within their limits."]
    others = " The other inputs stay within their limits." * (
        len(claim.saturates) < len(claim.loop.limits)
    )
    return [f"It is proved into the saturation of {', '.join(claim.saturates)}.{others}"]


def requirement_notes(claim: RegionClaim) -> list[str]:
    asked, notes = claim.requirements, []
    kept = [f"{x} in [{', '.join(limit_texts(ends))}]" for x, ends in asked.state_limits.items()]
    if kept := kept + [shortened(relation_text(g.gap), 80) for g in asked.within]:
        notes.append(f"The region keeps to {some_of(kept)}.")
    if asked.rate:
        until = ", down to the inner level" * bool(claim.inner_level)
        notes.append(f"V decreases{_pace(asked.rate, claim.loop.dt)}{until}.")
    return notes


def some_of(items: Sequence[str]) -> str:
    return (
        ", ".join(items)
        if len(items) <= 4
        else f"{', '.join(items[:2])}, and {len(items) - 2} more"
    )


def caveats(loop: Loop, V: Height | None = None) -> list[str]:
    """What a reader must know about the equations of the claim."""
    notes = []
    if loop.parameters:
        pairs = zip(loop.parameters, loop.box, strict=True)
        ranges = [
            f"{f'signal {x}(t)' if x in loop.disturbances else x} "
            f"in [{', '.join(map(number_text, ends))}]"
            for x, ends in pairs
        ]
        notes.append(f"This is for every {shortened(', '.join(ranges))}.")
    if isinstance(loop, WrittenLoop):
        used = {name for centre in loop.centre.values() for name in centre.names}
        named = [f"{x} = {e.text}" for x, e in loop.definitions.items() if x in used]
        notes += [f"Here {shortened(', '.join(named))}."] * bool(named)
    if loop.invariants:
        kept = shortened(" and ".join(f"{h} == 0" for h in loop.invariants))
        notes.append(f"This is only for states with {kept}, which the flow is proved to keep.")
    if loop.limits:
        ranges = [f"{u} to [{', '.join(limit_texts(ends))}]" for u, ends in loop.limits.items()]
        notes.append(f"The feedback is clipped: {some_of(ranges)}.")
    if loop.taylor_order is not None:
        notes.append(
            f"This is about the Taylor model of order {loop.taylor_order}, with irrational numbers "
            "to 17 digits, not the equations as written."
        )
    if any(loop.radius):
        moved = "V, and any shape or set, are"
        if isinstance(V, Expression):
            moved = "V is as written. Any ellipsoid or set is"
        notes.append(
            f"{moved} measured from the true equilibrium, which is proved to "
            f"be within {number_text(max(loop.radius))} of the point shown."
        )
    return notes


def set_texts(on: BasicSet, loop: Loop) -> list[str]:
    signed = [*((g, ">=") for g in on.inequalities), *((h, "==") for h in on.equalities)]
    return [f"{loop_text(p, loop)} {sign} 0" for p, sign in signed]


def statement(claim: Claim) -> str:
    match claim:
        case RegionClaim():
            return _region_statement(claim)
        case LyapunovClaim():
            notes = dict.fromkeys(note for loop in claim.loops for note in caveats(loop, claim.V))
            return " ".join([lyapunov_statement(claim), *notes])
        case LinearClaim():
            return _linear_statement(claim)
        case HinfClaim():
            return _hinf_statement(claim)
    if len(claim.bounds) == 1:
        return _bound_statement(claim.bounds[0])
    return f"each of the {len(claim.bounds)} inequalities in the claim holds."


def sentence(claim: Claim) -> str:
    """The statement with a capital, unless it starts with a formula."""
    text = statement(claim)
    return (
        text[0].upper() + text[1:] if text.startswith(("the ", "every ", "no ", "each ")) else text
    )


def _region_statement(claim: RegionClaim) -> str:
    region = "every state"
    if claim.level is not None:
        region += f" with {shortened(loop_text(claim.V, claim.loop))} <= {number_text(claim.level)}"
    if claim.ellipsoid is not None:
        region += f" and {shortened(loop_text(claim.ellipsoid, claim.loop))} <= 1"
    inside = []
    if claim.shape is not None and claim.beta is not None:
        shape = shortened(loop_text(claim.shape, claim.loop))
        inside = [f"That includes every state with {shape} <= {number_text(claim.beta)}."]
    notes = [
        *inside,
        *requirement_notes(claim),
        *caveats(claim.loop, claim.V),
        *saturation_notes(claim),
    ]
    is_own = claim.is_synthesized and bool(claim.loop.feedback)
    under = " under the certificate's own controller" * is_own
    fate = "converges to the equilibrium"
    if claim.inner_level:
        V, inner = shortened(loop_text(claim.V, claim.loop)), number_text(claim.inner_level)
        kept = "stays in that set, " * (claim.level is not None)
        fate = f"{kept}reaches {V} <= {inner} and stays there"
    return " ".join([f"{region} {fate}{under}.", *notes])


def lyapunov_statement(claim: LyapunovClaim) -> str:
    stability, where = stability_of(claim), " and ".join(set_texts(claim.on, claim.loops[0]))
    switching = " under any switching" * (len(claim.loops) > 1)
    falls = "decreases" if claim.is_strict and not claim.by_lasalle else "does not increase"
    pace = _pace(claim.rate, claim.loops[0].dt)
    if stability in (DECREASING, NOT_INCREASING):
        return (
            f"V is positive and {falls}{pace}{switching} where {shortened(where)}. "
            "Trajectories may leave that set, so nothing follows about stability."
        )
    text = f"the equilibrium is {stability}{switching}: V {falls}{pace}"
    text += f" where {shortened(where)}." if where else " everywhere."
    if not claim.is_strict:
        return f"{text} That trajectories converge is not proved."
    text += " Trajectories converge by LaSalle's theorem." * claim.by_lasalle
    return text + " That set is not claimed to be attracted." * bool(claim.on.inequalities)


def _pace(rate: fmpq, dt: fmpq) -> str:
    if not rate:
        return ""
    return f" by at least {number_text(rate)}*V {'a step' if dt else 'per unit time'}"


def _linear_statement(claim: LinearClaim) -> str:
    matrix = "A" if claim.K is None else "A - BK"
    count, time = len(claim.A), "discrete time" if claim.dt else "continuous time"
    subject = matrix if count == 1 else f"every {matrix} in the polytope of {count} vertices"
    text = f"{subject} is stable in {time}: V = x'Px decreases{_pace(claim.rate, claim.dt)}."
    if claim.max_gain is not None:
        text += f" The norm of K is at most {number_text(claim.max_gain)}."
    if claim.max_input:
        bounds = shortened(", ".join(map(number_text, claim.max_input)))
        text += f" From the ellipsoid, the inputs stay within {bounds}."
    return text


def _hinf_statement(claim: HinfClaim) -> str:
    names = ["S", *(f"T{k}" for k in range(1, len(claim.bounds)))]
    pairs = zip(names, claim.bounds, strict=True)
    bounds = [f"|{name}| <= {number_text(bound)}" for name, bound in pairs if bound is not None]
    loop = "loop" if len(names) == 2 else f"loop of one plant with {len(names) - 1} measurements"
    return f"the closed {loop} is stable{', with ' * bool(bounds)}{' and '.join(bounds)}."


def _bound_statement(bound: Bound) -> str:
    where = shortened(" and ".join(bound.on.texts()))
    if where and not bound.polynomial and bound.at_least > 0:
        return f"no point has {where}."
    return (
        f"{shortened(str(bound.polynomial))} >= {number_text(bound.at_least)} "
        f"{f'where {where}' if where else 'everywhere'}."
    )


def state_text(loop: Loop, deviation: Sequence[fmpq]) -> str:
    point = [centre + value for centre, value in zip(loop.equilibrium, deviation, strict=True)]
    return point_text(dict(zip(loop.states, point, strict=True)))


def corner_text(loop: Loop, piece: Piece) -> str:
    return point_text(dict(zip(loop.parameters, piece.corner or (), strict=True)))
