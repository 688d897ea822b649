"""Minimisers from the dual solution: the rank test, and Henrion and Lasserre's extraction."""

import math
import warnings
from collections.abc import Callable, Sequence

import numpy as np

from lyapsos.algebra.monomials import Floats, Keys, keys_of, monomials_between, padded
from lyapsos.algebra.numbers import exact, float_below
from lyapsos.algebra.numeric import NumericPolynomial
from lyapsos.algebra.polynomial import Polynomial, value_at
from lyapsos.algebra.sets import BasicSet

_RANK_BELOW = (1e-3, 1e-5)


def atoms(moments: Callable[[Keys], Floats], size: int, order: int) -> tuple[Floats, bool]:
    """The points of a measure with these moments, one a row, and whether a rank test passed.

    If none did, the points are guesses.

    Where the moment matrix has the same rank at two degrees in a row, multiplying by a variable
    is a symmetric matrix on its range, and the points are those matrices' joint eigenvalues.
    """
    axes = keys_of(np.arange(size)[:, None])
    tables = [keys_of(padded(monomials_between(range(size), 0, k))) for k in range(order + 1)]
    sums = [np.add.outer(keys, keys) for keys in tables]
    spectra = [np.linalg.eigh(moments(keys)) for keys in sums]
    found, is_flat = [np.zeros((0, size))], False
    for tolerance in _RANK_BELOW:
        ranks = [int((values > tolerance * values[-1]).sum()) for values, _ in spectra]
        flat = [k for k in range(order) if ranks[k] == ranks[k + 1]]
        is_flat |= bool(flat)
        for k in flat[:1] or [order - 1]:
            values, vectors = (part[..., len(tables[k]) - ranks[k] :] for part in spectra[k])
            whitening = vectors / np.sqrt(values)
            products = np.array([whitening.T @ moments(sums[k] + key) @ whitening for key in axes])
            mixture = np.tensordot(np.random.default_rng(0).random(size) + 0.5, products, 1)
            common = np.linalg.eigh(mixture)[1]
            found.append(np.einsum("ai,kab,bi->ik", common, products, common))
    return np.vstack(found), is_flat


def polished(
    top: Polynomial, bottom: Polynomial, on: BasicSet, starts: Floats
) -> list[tuple[float, Floats]]:
    """The value and the point of a local search from each start, where that ends in the set."""
    from scipy.optimize import minimize

    def at(p: Polynomial, absolute: bool = False) -> Callable[[Floats], float]:
        numeric = NumericPolynomial(p, absolute)
        return lambda x: float(numeric(x[:, None])[0])

    def is_inside(x: Floats) -> bool:
        """To rounding error beside each constraint's own terms, whatever its scale."""
        misses = (-g(x) if kind == "ineq" else abs(g(x)) for kind, g in parts)
        return all(miss <= 1e-9 * size(np.abs(x)) for miss, size in zip(misses, sizes, strict=True))

    sizes = [at(g, absolute=True) for g in (*on.inequalities, *on.equalities)]
    numerator, denominator = at(top), at(bottom)
    parts: Sequence[tuple[str, Callable[[Floats], float]]] = [
        *(("ineq", at(g)) for g in on.inequalities),
        *(("eq", at(h)) for h in on.equalities),
    ]
    constraints, found = [{"type": kind, "fun": g} for kind, g in parts], []
    for start in starts:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            end = minimize(
                lambda x: np.divide(numerator(x), denominator(x)),
                start,
                method="SLSQP",
                jac="3-point",
                constraints=constraints,
                options={"ftol": 1e-15, "maxiter": 80},
            ).x
            snapped = np.where(np.abs(end) < 1e-7 * np.abs(end).max(initial=1), 0.0, end)
            for x in filter(is_inside, (snapped, end, start)):
                if np.isfinite(np.divide(numerator(x), denominator(x))):
                    found.append((_value_above(top, bottom, x), x))
                break
    return sorted((pair for pair in found if np.isfinite(pair[0])), key=lambda pair: pair[0])


def _value_above(top: Polynomial, bottom: Polynomial, x: Floats) -> float:
    """Exact and then rounded up: in floats, large terms that cancel can fall below the minimum."""
    if not np.isfinite(x).all():
        return math.inf
    point = [exact(value) for value in x.tolist()]
    divisor = value_at(bottom, point)
    return 0.0 - float_below(-value_at(top, point) / divisor) if divisor else math.inf
