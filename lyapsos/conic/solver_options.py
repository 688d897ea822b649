"""What the adapters share in checking a user's settings for a solver, before any work."""

import math
from collections.abc import Callable, Collection, Mapping
from numbers import Real
from types import MappingProxyType

import numpy as np
from scipy import sparse

from lyapsos.conic.program import ConicProgram
from lyapsos.errors import OptionError, suggestion

Options = Mapping[str, object]

NO_OPTIONS: Options = MappingProxyType({})
# Only the solver knows all that it takes, so it is shown the settings on this program.
TRIAL = ConicProgram(np.array([1.0, 2.0]), sparse.csc_array([[1.0, 1.0]]), np.ones(1), 0, 2)


def check_against(solver: str, options: Options, defaults: Options) -> None:
    """Each name must be among the defaults, and each value of its default's kind."""
    require_known(solver, options, defaults)
    for name, value in options.items():
        usual = defaults[name]
        is_size = isinstance(value, Real) and 0 <= float(value) <= math.inf
        if isinstance(usual, bool):
            wanted = None if isinstance(value, bool) else "True or False"
        elif isinstance(usual, int):
            wanted = None if is_size and isinstance(value, int) else "a whole number, 0 or more"
        elif isinstance(usual, float):
            wanted = None if is_size and not isinstance(value, bool) else "a number, 0 or more"
        else:
            continue
        if wanted:
            raise OptionError(
                f"solver_options: {solver}'s '{name}' cannot be {value!r:.40}. "
                f"Give {wanted}. Its default is {usual}."
            )


def require_known(solver: str, options: Options, known: Collection[str]) -> None:
    for name in options:
        if name not in known:
            raise OptionError(
                f"solver_options: {solver} has no setting {name!r:.60}. {suggestion(name, known)}"
            )


def require_accepted(solver: str, options: Options, attempt: Callable[[Options], object]) -> None:
    """`attempt` raises if the solver refuses the settings. The error names the one at fault."""

    def refusal(given: Options) -> str | None:
        try:
            attempt(given)
        except Exception as error:  # Each solver raises its own types.
            return " ".join(str(error).split()).rstrip(".")
        return None

    if (reason := refusal(options)) is not None:
        alone = ({name: value} for name, value in options.items())
        at_fault = next((given for given in alone if refusal(given) == reason), dict(options))
        raise OptionError(
            f"solver_options: {solver} refuses {at_fault!r:.120} ({reason:.300}). "
            f"Leave it out, or see {solver}'s manual for the names and values that it takes."
        )
