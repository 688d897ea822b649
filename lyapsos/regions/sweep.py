"""How the level of a V is looked for: `method`, `level` and `tol`."""

import math
from dataclasses import dataclass

from flint import fmpq

from lyapsos.algebra.numbers import binary, exact, is_number, significant_below
from lyapsos.conditions.s_procedure import LEVEL_DIGITS
from lyapsos.errors import ExpressionError, OptionError
from lyapsos.options import asks_bisection, checked_tol

# Beyond this range a level's square is no float.
_LEVELS = (1e-150, 1e150)


@dataclass(frozen=True, kw_only=True)
class Sweep:
    """If it `is_fixed`, just `level` is to be proved, and None stands for every state."""

    bisects: bool = False
    is_fixed: bool = False
    level: fmpq | None = None
    tol: float | None = None

    @property
    def height(self) -> float:
        """No level above it is wanted."""
        return float(self.level or math.inf)

    @property
    def share(self) -> float:
        """A level with this share of the best is good enough, whatever a search would aim at."""
        return 1 - (self.tol or 0.0)

    @property
    def near(self) -> float:
        """The share to aim at, which leaves half of `tol` in hand."""
        return (1 + self.share) / 2

    def short(self, level: float) -> fmpq:
        """A decimal just below the level, with the digits that `tol` needs."""
        digits = max(LEVEL_DIGITS, 2 - math.floor(math.log10(self.tol or 1)))
        return significant_below(binary(level), digits)


def checked_sweep(method: object, level: object, tol: object) -> Sweep:
    bisects = asks_bisection(method)
    is_global = _value(level) == math.inf
    if level is not None and not (is_global or _LEVELS[0] <= _value(level) <= _LEVELS[1]):
        raise OptionError(
            f"level: cannot be {level!r:.40}. Give a positive number, from {_LEVELS[0]:g} to "
            f"{_LEVELS[1]:g}, or inf for every state."
        )
    return Sweep(
        bisects=bisects,
        is_fixed=level is not None,
        level=None if level is None or is_global else exact(level),
        tol=checked_tol(tol),
    )


def _value(given: object) -> float:
    """NaN for what is no number."""
    try:
        return float(given) if is_number(given) else math.nan  # type: ignore[arg-type]
    except (OverflowError, ValueError, ExpressionError):
        return math.nan
