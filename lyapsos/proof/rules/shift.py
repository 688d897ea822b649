"""What it does to a polynomial condition that the equilibrium is only known to lie in a box.

A claim is in d = x - x*, where x* is the true equilibrium. A loop's polynomials are in x - c, for
the stated point c. So the true polynomial is p(d + x* - c), and each of its coefficients differs
from p's by at most that of

    |p|(d + radius) - |p|(d),

where |p| has the sizes of p's coefficients. Sums and products carry such bounds along in the same
way. The proof's slack has to pay for them, so it holds wherever in the box x* is. Without a radius
every bound here is None.

Equations as written need none of this, since their enclosures take the box as it is.
"""

from collections.abc import Sequence

from flint import fmpq

from lyapsos.algebra.polynomial import Polynomial, compose, constant, constant_term, value_at
from lyapsos.algebra.transforms import absolute, shifted
from lyapsos.proof.claims import ClosedLoop
from lyapsos.proof.motion import deviation_field, moved_by

Error = Polynomial | None


def is_shifted(loop: ClosedLoop) -> bool:
    return loop.written is None and any(loop.radius)


def shift_error(loop: ClosedLoop, p: Polynomial) -> Error:
    return _at_most(loop, p) - absolute(p) if is_shifted(loop) else None


def field_errors(loop: ClosedLoop) -> list[Polynomial]:
    """For `deviation_field`, of a loop that `is_shifted`."""
    divisor, errors = _at_most(loop, loop.denominator or constant(loop.states, 1)), []
    for f, residual, radius in zip(deviation_field(loop), loop.residual, loop.radius, strict=True):
        # The stated field lacks its residual, and a next state is measured from x* too.
        error = _at_most(loop, f) - absolute(f) + divisor * (abs(residual) + radius * bool(loop.dt))
        # Where no input is held, both fields are zero at d = 0.
        errors.append(error if loop.is_saturated else error - constant_term(error))
    return errors


def change_error(loop: ClosedLoop, V: Polynomial, degree: int, rate: fmpq | int = 0) -> Error:
    """For (the change of V + rate * V) times its `clearing`. `degree` is at least V's."""
    if not is_shifted(loop):
        return None
    size, errors = absolute(V), field_errors(loop)
    divisor = loop.denominator or constant(loop.states, 1)
    stated, true = absolute(divisor), _at_most(loop, divisor)
    if not loop.dt:
        return moved_by(size, errors, False) + size * (true - stated) * rate
    sizes = [absolute(f) for f in deviation_field(loop)]
    widened = [f + error for f, error in zip(sizes, errors, strict=True)]
    after = moved_by(size, widened, True, true, degree) - moved_by(
        size, sizes, True, stated, degree
    )
    return after + size * (true**degree - stated**degree) * (1 + rate)


def doubt_at(error: Error, point: Sequence[fmpq]) -> fmpq:
    """How far the polynomial's value there may be off."""
    return value_at(error, [abs(x) for x in point]) if error else fmpq(0)


def in_coordinates(error: Error, forms: Sequence[Polynomial]) -> Error:
    """The bound once d is replaced by these forms in a proof's variables."""
    if error is None:
        return None
    return compose(error, [absolute(form) for form in forms], forms[0].variables)


def _at_most(loop: ClosedLoop, p: Polynomial) -> Polynomial:
    return shifted(absolute(p), loop.radius)
