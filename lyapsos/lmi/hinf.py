"""Fixed-order H-infinity design by the central-polynomial inequality of Henrion and others."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from flint import fmpq, fmpq_poly

from lyapsos.algebra.arrays import as_lists
from lyapsos.algebra.balls import middle, precise
from lyapsos.algebra.hurwitz import is_hurwitz
from lyapsos.algebra.numbers import as_float, exact, short_binary
from lyapsos.algebra.polynomial import as_polynomial, sparse_terms
from lyapsos.algebra.sets import BasicSet
from lyapsos.errors import OptionError
from lyapsos.options import is_several, whole_number
from lyapsos.proof.certificate import Certificate, certified, claim_of
from lyapsos.proof.claims import HinfClaim, Rows
from lyapsos.proof.hinf import bounded_parts
from lyapsos.proof.result import Result, timed
from lyapsos.proof.rules.central_polynomial import NAMES, CentralPolynomial, gain_form
from lyapsos.proof.statement import sentence
from lyapsos.proof.steps import Proof
from lyapsos.sos.affine import unknown_sum
from lyapsos.sos.bases import Scale
from lyapsos.sos.failure import FAILURES, explained
from lyapsos.sos.layout import InfeasibleError
from lyapsos.sos.putinar import Posed, Requirement
from lyapsos.sos.rounding import Rounded
from lyapsos.sos.search import Search
from lyapsos.sos.settings import Settings, checked_settings
from lyapsos.status import Status
from lyapsos.systems.linear import (
    descending,
    nearly_common_pole,
    notes_on,
    positive_numbers,
    read_transfer,
)
from lyapsos.systems.readers.realisation import is_control

if TYPE_CHECKING:
    import control

_MOST_ORDER = 60
_NOT_FLOATS = (
    "That is proved for the fractions in the certificate; .controller has only the nearest floats."
)


@dataclass(frozen=True, repr=False, kw_only=True, eq=False)
class HinfResult(Result):
    """A controller that stabilises the plant and meets the bounds.

    Attributes
    ----------
    sensitivity : float or None
        The peak of |S| that it reaches. That is computed; what is proved is the bound.
    complementary : tuple of float, or None
        Likewise of each |T_k|.
    """

    sensitivity: float | None = None
    complementary: tuple[float, ...] | None = None
    _plant: Rows = ()
    _controller: Rows = ()

    @property
    def controller(self) -> "control.TransferFunction | None":
        """For negative feedback, as in ``control.feedback(plant, controller)``."""
        from lyapsos.lmi.controller import controller_of

        return controller_of(self._controller) if self._controller else None

    @property
    def plant(self) -> "control.StateSpace":
        """With an output for each measurement: python-control closes no other form of those."""
        from lyapsos.lmi.controller import plant_of

        return plant_of(self._plant)

    def __str__(self) -> str:
        peaks = {"S": self.sensitivity} if self.complementary else {}
        peaks |= {f"T{k}": peak for k, peak in enumerate(self.complementary or (), 1)}
        reached = ", ".join(f"|{name}| = {peak:.4g}" for name, peak in peaks.items())
        reached = f"\n  Peaks reached: {reached}" * bool(peaks)
        return f"Fixed-order H-infinity design: {super().__str__()}{reached}   {self.seconds:.2f} s"


def fixed_order_hinf(
    plant: Any,
    order: int,
    central: Any,
    *,
    sensitivity: float | None = None,
    complementary: float | Sequence[float | None] | None = None,
    cone: str = "sos",
    solver: str = "auto",
    solver_options: Mapping[str, object] | None = None,
    refine: int = 0,
    time_limit: float | None = None,
    progress: bool | None = None,
) -> HinfResult:
    """A controller of a given order for a plant with one input, with bounded sensitivities.

    For the plant b_k/a and the controller y_k/x, the closed loop's polynomial is
    d = a x + sum of b_k y_k. A bound g on n/d is imposed as  g Re(d/c) > |n/c|  on the imaginary
    axis, which is convex in the controller. It is exact for c = d, and else conservative.

    Parameters
    ----------
    plant : control.TransferFunction, control.StateSpace, or a list of them
        Continuous, with one input. Its outputs are the measurements.
    order : int
    central : coefficients (highest power first), text in s, or a polynomial TransferFunction
        The stable polynomial c, of the plant's order plus `order`. Put its roots about where
        the closed loop's poles should be.
    sensitivity : float, optional
        A bound on the peak of S = a x/d.
    complementary : float or sequence, optional
        A bound on the peak of each T_k = b_k y_k/d; None in a sequence leaves one free.
    cone, solver, solver_options, refine, time_limit, progress
        As for `region_of_attraction`.

    Examples
    --------
    >>> import control
    >>> print(fixed_order_hinf(control.tf(1, [1, -1]), 0, "s + 2", sensitivity=1.5).status)
    certified
    """
    settings = checked_settings(
        "H-infinity", cone, solver, solver_options, refine, time_limit, progress
    )
    with settings.run as run:
        rows, order = read_transfer(plant), whole_number(order, "order", most=_MOST_ORDER)
        complementary = as_lists(complementary)
        each = (
            list(complementary)
            if isinstance(complementary, Iterable)
            else [complementary] * (len(rows) - 1)
        )
        if len(each) != len(rows) - 1:
            raise OptionError(
                f"complementary: it has {len(each)} bounds. Give one for each measurement."
            )
        named = [(sensitivity, "sensitivity"), *((bound, "complementary") for bound in each)]
        bounds = tuple(None if b is None else positive_numbers(b, 1, name)[0] for b, name in named)
        doubled = nearly_common_pole(plant)
        c = _read_central(central, len(rows[0]) - 1 + order, doubled)
        result = partial(HinfResult, cone=settings.cone.name, _plant=rows)
        try:
            certificate = _design(HinfClaim(rows, (), bounds), order, c, settings)
        except FAILURES as failure:
            looser = "looser bounds, " * any(bounds)
            remedy = f"{looser}a higher order or another central polynomial"
            status, message = explained(failure, settings, remedy)
            return timed(result(status=status, message=" ".join([message, *doubled])), run)
        claim = claim_of(certificate)
        assert isinstance(claim, HinfClaim)
        notes = [*notes_on(plant), *[_NOT_FLOATS] * (_floats(claim.controller) != claim.controller)]
        peak, *peaks = _peaks(claim)
        found = result(
            status=Status.CERTIFIED,
            message=" ".join([sentence(claim), *notes, *doubled]),
            sensitivity=peak,
            complementary=tuple(peaks),
            certificate=certificate,
            _controller=claim.controller,
        )
        return timed(found, run)


def _read_central(central: Any, degree: int, notes: Sequence[str]) -> fmpq_poly:
    if is_control(central, "TransferFunction") and central.issiso() and len(central.den[0][0]) == 1:
        central = central.num[0][0]
    if is_several(central):
        c = descending(central, "central")
    else:
        terms = sparse_terms(as_polynomial(central, "central", ("s",)))
        c = fmpq_poly([terms.get((0,) * k, 0) for k in range(max(map(len, terms), default=0) + 1)])
    if c.degree() != degree:
        cause = (
            f"central: it has degree {c.degree()}. Give a polynomial of degree {degree}, the "
            "plant's order plus the controller's."
        )
        raise OptionError(" ".join([cause, *notes]))
    if not is_hurwitz(c):
        raise OptionError(
            "central: it has a root that is not stable. Put all in the left half-plane."
        )
    return c / c.coeffs()[-1]


def _design(claim: HinfClaim, order: int, c: fmpq_poly, settings: Settings) -> Certificate:
    """The decisions are the coefficients of x, which is monic, and then those of each y_k."""
    plant, zero = [fmpq_poly(list(p)) for p in claim.plant], fmpq_poly()
    slots = [(k, power) for k in range(len(plant)) for power in range(order + (k > 0))]
    named = list(bounded_parts(claim.bounds))

    def requirement(name: str, index: int | None, bound: fmpq) -> Requirement:
        parts = [(k, plant[k].left_shift(power)) for k, power in [*slots, (0, order)]]
        *varying, fixed = (gain_form(p if k == index else zero, p, c, bound) for k, p in parts)
        form = unknown_sum(0, varying, NAMES) + fixed
        return Requirement(
            form, BasicSet(), label=name, form_in=NAMES[1:], scale=_frequency_scale(c)
        )

    # With no bound, Re(d/c) > 0 alone makes d as stable as c.
    requirements = [requirement(*part) for part in named] or [
        requirement("stability", None, fmpq(1))
    ]
    posed = Posed(requirements, [], len(slots), settings.cone, sparse=False)

    def accept(rounded: Rounded) -> Certificate | None:
        values = iter([*rounded.decisions[:order], fmpq(1), *rounded.decisions[order:]])
        controller = tuple(tuple(next(values) for _ in range(order + 1)) for _ in plant)
        witnesses = {
            name: w for (name, _, _), w in zip(named, posed.witnesses(rounded), strict=False)
        }
        proof = Proof(settings.cone.name, witnesses, (CentralPolynomial(tuple(c.coeffs())),))
        # The user gets floats, so they are what is proved, if the margin allows it.
        for rows in dict.fromkeys([_floats(controller), controller]):
            if found := certified(replace(claim, controller=rows), proof):
                return found
        return None

    certificate = Search(posed.layout, settings).refined().prove(accept)
    if certificate is None:
        raise InfeasibleError("the bounds are met only just, if at all")
    return certificate


def _peaks(claim: HinfClaim) -> Iterator[float]:
    """Of each |n/d| on the imaginary axis: at zero, at infinity, or where it is stationary."""

    def squared(p: fmpq_poly) -> fmpq_poly:
        """|p(jw)|^2, in w^2."""
        even = (p * p(fmpq_poly([0, -1]))).coeffs()[::2]
        return fmpq_poly(even)(fmpq_poly([0, -1]))

    pairs = zip(claim.plant, claim.controller, strict=True)
    parts = [fmpq_poly(list(p)) * fmpq_poly(list(q)) for p, q in pairs]
    bottom = squared(sum(parts, fmpq_poly()))
    for top in map(squared, parts):
        slope = top.derivative() * bottom - top * bottom.derivative()
        with precise():
            roots = [middle(root.real) for root, _ in slope.complex_roots() if root.real > 0]
        values = [top(x) / bottom(x) for x in (0, *roots)]
        yield math.sqrt(max(*values, top[bottom.degree()] / bottom[bottom.degree()]))


def _floats(rows: Rows) -> Rows:
    return tuple(tuple(exact(as_float(c)) for c in row) for row in rows)


def _frequency_scale(c: fmpq_poly) -> Scale:
    """Scales the powers of the frequency so that |c|^2 has about the identity as Gram matrix."""
    roots = np.roots([float(value) for value in reversed(c.coeffs())])
    squares = np.atleast_1d(np.poly(-(np.abs(roots) ** 2)))[::-1]
    return lambda monomial, _: short_binary(math.sqrt(squares[monomial.count(0)]))
