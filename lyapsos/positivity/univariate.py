"""Polynomials in one variable, decided exactly and with no solver."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from flint import fmpq, fmpq_mat

from lyapsos.algebra.allowance import proving
from lyapsos.algebra.numbers import exact, float_below
from lyapsos.algebra.polynomial import Polynomial, as_polynomial, in_variables
from lyapsos.algebra.sets import BasicSet
from lyapsos.algebra.sturm import interval_of, negative_point, sign_changes, univariate
from lyapsos.errors import ExpressionError
from lyapsos.positivity.problem import refutation, with_set
from lyapsos.positivity.results import Minimum, Positivity, between
from lyapsos.proof.certificate import certified
from lyapsos.proof.claims import Bound, BoundsClaim
from lyapsos.proof.result import timed
from lyapsos.proof.statement import sentence
from lyapsos.proof.steps import EXACT, Proof
from lyapsos.run import OutOfTimeError, Run
from lyapsos.status import Status


def prove_univariate(p: object, *, on: object = ()) -> Positivity:
    """Decide p >= 0 on the line, a half-line or an interval such as ``"0 <= x <= 1"``.

    The status is always "certified" or "refuted".

    Examples
    --------
    >>> print(prove_univariate("(x^2 - 2)^2 * x", on="x >= 0").status)
    certified
    """
    run, q = Run(), as_polynomial(p, "p")
    names, where = with_set(q.variables, on)
    if len(names) > 1 or interval_of(where) is None:
        raise ExpressionError(
            "p, on: there are several variables, or the set is not given by its ends. "
            "Write it as in '0 <= x <= 1', or use prove_nonnegative."
        )
    return timed(decided([in_variables(q, names)], where), run)


def decided(polynomials: Sequence[Polynomial], on: BasicSet) -> Positivity:
    names, interval = polynomials[0].variables, interval_of(on)
    assert interval is not None
    result = Positivity(status=Status.UNKNOWN, message="", cone=EXACT, variables=names)
    for p in polynomials:
        if (point := negative_point(univariate(p), interval)) is not None:
            return refutation(result, [point][: len(names)], "It is negative at")
    claim = BoundsClaim(names, [Bound(p, fmpq(0), on) for p in polynomials])
    certificate = certified(claim, Proof(EXACT, {}))
    assert certificate is not None
    return replace(
        result, status=Status.CERTIFIED, message=sentence(claim), certificate=certificate
    )


def sharpened(found: Minimum, p: Polynomial, on: BasicSet, run: Run) -> Minimum:
    """On an interval, a bound just below the least value found needs no solver.

    That resolves wells which are too far apart for any one scale.
    """
    upper = found.upper_bound
    if len(p.variables) != 1 or interval_of(on) is None or not found.minimizers or upper is None:
        return found
    with suppress(OutOfTimeError), proving(run):
        for share in (1e-9, 1e-7):
            lower = float(f"{upper - share * max(abs(upper), 1.0):.12g}")
            if found.lower_bound is not None and lower <= found.lower_bound:
                break
            claim = BoundsClaim(p.variables, [Bound(p, exact(lower), on)])
            if certificate := certified(claim, Proof(EXACT, {})):
                lower = float_below(exact(lower))
                return replace(
                    found,
                    status=Status.CERTIFIED,
                    message=between(lower, upper, is_proved=True),
                    cone=EXACT,
                    certificate=certificate,
                    lower_bound=lower,
                )
    return found


def count_real_roots(p: object) -> int:
    """The number of distinct real roots: the signature of the Hermite form.

    Examples
    --------
    >>> count_real_roots("(x^2 - 2)^2 * (x^2 + 1)")
    2
    """
    q = as_polynomial(p, "p")
    if len(q.variables) > 1 or not q:
        raise ExpressionError("p: it is zero, or has several variables. Give another polynomial.")
    degree, descending = q.degree, univariate(q).coeffs()[::-1]
    sums = [fmpq(degree)]  # The sums of the roots' powers, by Newton's identities.
    for k in range(1, 2 * degree - 1):
        known = sum(
            (descending[j] * sums[k - j] for j in range(1, min(k - 1, degree) + 1)), fmpq(0)
        )
        sums.append(-(known + (k * descending[k] if k <= degree else 0)) / descending[0])
    hermite = fmpq_mat(degree, degree, [sums[i + j] for i in range(degree) for j in range(degree)])
    # A symmetric matrix has real eigenvalues, so Descartes's rule counts them exactly.
    signs = hermite.charpoly().coeffs()
    return sign_changes(signs) - sign_changes([c * (-1) ** k for k, c in enumerate(signs)])
