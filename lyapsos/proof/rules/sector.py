"""A steep or a bounded function, as a lifted variable held by a local sector.

Let D(t) = f(c + t) - f(c). On each band of t, D is within `values` and D/t within `slopes`. The
checker shows that by halving the band, with the mean value theorem on each part. Far out, a
bounded function needs only its bound.
"""

from dataclasses import dataclass
from itertools import pairwise

from flint import arb, fmpq

from lyapsos.algebra.balls import Function, between, taylor_coefficients
from lyapsos.algebra.enclosure import Enclosure
from lyapsos.algebra.functions import FUNCTIONS
from lyapsos.algebra.limits import UndefinedError
from lyapsos.proof.case import Case
from lyapsos.proof.kernel.witness import RejectedError
from lyapsos.proof.remainder import function_name

_MOST_PARTS = 20_000


@dataclass(frozen=True)
class Band:
    slopes: tuple[fmpq, fmpq]
    values: tuple[fmpq, fmpq]


@dataclass(frozen=True)
class Sector:
    """t has this `reach` below and above 0, where None is no end. The `cuts` part it into `bands`,
    each a case. On the unit ball, |t| <= size |z|.
    """

    function: str
    reach: tuple[fmpq | None, fmpq | None]
    cuts: tuple[fmpq, ...]
    bands: tuple[Band, ...]
    size: fmpq


def sector_value(
    case: Case, sector: Sector, function: Function, centre: arb, t: Enclosure
) -> Enclosure:
    """f(centre + t), for a t that is zero at z = 0."""
    name, (down, up) = function_name(function), sector.reach
    ends: list[fmpq | None] = [down and -down, *sector.cuts, up]
    finite = [end for end in ends if end is not None]
    if sector.function != name or len(sector.bands) != len(sector.cuts) + 1:
        raise RejectedError(f"a sector is not of {name}, or does not have one band between cuts")
    if finite != sorted(set(finite)) or min(down or 0, up or 0) < 0:
        raise RejectedError(f"the sector of {name} has its ends out of order")
    if not 0 < sector.size >= t.slope:
        raise RejectedError(f"the sector of {name} has too small a size")
    if down is not None or up is not None:
        below, above = case.bounds(t)
        case.require(*[] if down is None else [below + down], *[] if up is None else [up - above])
    bands = list(zip(sector.bands, pairwise(ends), strict=True))
    # The equilibrium's case comes first.
    bands.sort(key=lambda each: not holds_zero(*each[1]))
    band, (low, high) = bands[case.tape.choose(len(bands))]
    if not is_in_band(function, centre, low, high, band):
        raise RejectedError(f"{name} is not shown to keep to its sector")
    case.holds_origin &= holds_zero(low, high)
    sides = [
        *([t + -low] if low is not None and low in sector.cuts else []),
        *([-t + high] if high in sector.cuts else []),
    ]
    case.cuts += tuple(map(case.above, sides))
    (a, b), (least, most) = band.slopes, band.values

    def change(y: Enclosure) -> Enclosure:
        return t * ((a + b) / 2) + y * (sector.size * (b - a) / 2)

    def constraints(y: Enclosure) -> list[Enclosure]:
        unit, D = t * (1 / sector.size), change(y)
        return [unit * unit + -(y * y), (D + -least) * (-D + most) * (4 / (most - least) ** 2)]

    return change(case.lifted(constraints)) + case.space.of(
        taylor_coefficients(function, centre, 1)[0]
    )


def holds_zero(low: fmpq | None, high: fmpq | None) -> bool:
    return (low is None or low <= 0) and (high is None or high >= 0)


def is_in_band(
    function: Function, centre: arb, low: fmpq | None, high: fmpq | None, band: Band
) -> bool:
    """From t = low to high, for every c in the ball, with f smooth there. Call it `precise`."""
    if not all(first < last for first, last in (band.slopes, band.values)):
        return False
    # Each part lies on one side of zero, from |t| = near to far.
    parts = [
        (side, max(near, fmpq(0)) if near is not None else fmpq(0), far)
        for side, near, far in ((1, low, high), (-1, high and -high, low and -low))
        if far is None or far > 0
    ]
    for _ in range(_MOST_PARTS):
        if not parts:
            return True
        side, near, far = parts.pop()
        if not _holds(function, centre, side, near, far, band):
            middle = 2 * near + 1 if far is None else (near + far) / 2
            if middle.height_bits() > 200:
                return False
            parts += [(side, near, middle), (side, middle, far)]
    return False


def _holds(
    function: Function, centre: arb, side: int, near: fmpq, far: fmpq | None, band: Band
) -> bool:
    row = FUNCTIONS[function] if isinstance(function, str) else None
    is_increasing, bound = bool(row and row.is_increasing), row and row.bound
    here = taylor_coefficients(function, centre, 1)[0]
    # Each fact bounds D, or D/t, from below and above.
    values = [] if bound is None else [(-bound - here, bound - here)]
    slopes = [(arb(0), arb("inf"))] if is_increasing and bound else []
    try:
        if is_increasing and bound:  # Then it is smooth everywhere, and least at one end.
            first = taylor_coefficients(function, centre + side * near, 1)[0] - here
            last = side * bound - here
            if far is not None:
                last = taylor_coefficients(function, centre + side * far, 1)[0] - here
            values.append((first, last) if side > 0 else (last, first))
        if far is not None:
            middle, t = side * (near + far) / 2, side * between(near, far)
            slope = taylor_coefficients(function, centre + t, 2)[1]
            at_middle = taylor_coefficients(function, centre + middle, 1)[0] - here
            D = at_middle + slope * (t - middle)
            # D/t is a mean of the slopes from 0; or D - k t is expanded about the middle.
            k = (at_middle / middle).mid()
            ratio = k + (at_middle - k * middle + (slope - k) * (t - middle)) / t if near else slope
            values.append((D, D))
            slopes.append((ratio, ratio))
    except UndefinedError:
        pass
    for below, above in values if near else ():
        inverses = [arb(side / near), arb(0 if far is None else side / far)]
        hull = [end * inverse for end in (below, above) for inverse in inverses]
        slopes.append((min(each.lower() for each in hull), max(each.upper() for each in hull)))
    return all(
        any(below >= least for below, _ in facts) and any(above <= most for _, above in facts)
        for facts, (least, most) in ((values, band.values), (slopes, band.slopes))
    )
