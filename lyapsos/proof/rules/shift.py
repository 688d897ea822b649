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

from collections.abc import Iterable, Sequence
from dataclasses import replace

from flint import fmpq

from lyapsos.algebra.polynomial import Polynomial, constant, constant_term, value_at
from lyapsos.algebra.transforms import absolute, shifted
from lyapsos.proof.goals import Error
from lyapsos.proof.loops import PolynomialLoop
from lyapsos.proof.vector_field import VectorField


def shift_error(loop: PolynomialLoop, p: Polynomial) -> Error:
    return _at_most(loop, p) - absolute(p) if any(loop.radius) else None


def field_errors(loop: PolynomialLoop, field: VectorField, is_saturated: bool) -> list[Polynomial]:
    divisor, errors = _at_most(loop, loop.denominator or constant(loop.states, 1)), []
    for f, residual, radius in zip(field.components, loop.residual, loop.radius, strict=True):
        # The stated field lacks its residual, and a next state is measured from x* too.
        error = _at_most(loop, f) - absolute(f) + divisor * (abs(residual) + radius * bool(loop.dt))
        # Where no input is held, both fields are zero at d = 0.
        errors.append(error if is_saturated else error - constant_term(error))
    return errors


def change_error(
    loop: PolynomialLoop,
    field: VectorField,
    is_saturated: bool,
    V: Polynomial,
    degree: int,
    rate: fmpq | int,
) -> Error:
    """For the field's `change`."""
    if not any(loop.radius):
        return None
    size, errors = absolute(V), field_errors(loop, field, is_saturated)
    divisor = loop.denominator or constant(loop.states, 1)
    stated, true = absolute(divisor), _at_most(loop, divisor)

    def moved(components: Iterable[Polynomial], denominator: Polynomial) -> Polynomial:
        other = replace(field, components=tuple(components), denominator=denominator)
        return other.moved(size, degree)

    if not loop.dt:
        return moved(errors, true) + size * (true - stated) * rate
    sizes = [absolute(f) for f in field.components]
    widened = (f + error for f, error in zip(sizes, errors, strict=True))
    after = moved(widened, true) - moved(sizes, stated)
    return after + size * (true**degree - stated**degree) * (1 + rate)


def doubt_at(error: Error, point: Sequence[fmpq]) -> fmpq:
    """How far the polynomial's value there may be off."""
    return value_at(error, [abs(x) for x in point]) if error else fmpq(0)


def _at_most(loop: PolynomialLoop, p: Polynomial) -> Polynomial:
    return shifted(absolute(p), loop.radius)
