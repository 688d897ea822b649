"""The weights of Young's inequality (see proof/rules/young.py) that cost the least of V's decrease.

On the unit sphere, a term's g^2 A and B are about quadratic forms G and H. The largest eigenvalue
of the sum of a G + b H, relative to r(z)^2, is convex in log a. At its minimum each term has
a <W, G> = b <W, H>, for a matrix W on the top eigenvectors, which multiplicative weights find.
"""

from collections.abc import Sequence

import numpy as np
from flint import fmpq

from lyapsos.algebra.dense_enclosure import DenseEnclosure
from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.numbers import binary, significant, significant_above
from lyapsos.proof.case import Weights
from lyapsos.proof.rules.young import Term, halves, slow_cost

_ROUNDS, _LEAST_GAIN = 40, 2.0
# Another arithmetic may round otherwise, so each remainder is taken to be this much larger, and
# to cost at least this share of the decrease.
_SPARE, _LEAST_COST = 1.001, 1e-8


def young_weights(terms: Sequence[Term], decrease: float) -> list[Weights]:
    """V falls by about `decrease` times r(z)^2."""
    weights = [Weights(fmpq(0), fmpq(0), fmpq(0))] * len(terms)
    slow = {k: _slow_rate(term) for k, term in enumerate(terms) if term.remainder.factor}
    if not slow:
        return weights
    parts = [
        (*terms[k].direction.slow_apart(float(rate)), terms[k].remainder)
        for k, rate in slow.items()
    ]
    G, H = map(np.array, zip(*(_forms(Term(g, n)) for _, g, n in parts), strict=True))
    sizes = np.array([n.factor for *_, n in parts]) * _SPARE
    sizes += _LEAST_COST * decrease / np.sqrt(G.trace(axis1=1, axis2=2) * H.trace(axis1=1, axis2=2))
    ratios = _ratios(G * sizes[:, None, None], H * sizes[:, None, None])
    for k, (g, _, n), size, ratio in zip(slow, parts, sizes, ratios, strict=True):
        more = slow_cost(g, n) * _SPARE + _LEAST_COST * decrease * bool(slow[k])
        a, b = (
            significant_above(binary(x), 4) for x in (size / 2 * ratio, size / 2 / ratio + more)
        )
        weights[k] = Weights(a, b, slow[k])
    return weights


def _slow_rate(term: Term) -> fmpq:
    """z_i n costs c / sqrt(rate_i) by the first bound, and d by the second."""
    gain = term.remainder.factor / term.remainder.fast_factor
    return significant(binary(gain**2), 2) if gain > _LEAST_GAIN else fmpq(0)


def _square(value: DenseEnclosure) -> Floats:
    """About the form value^2, in coordinates in which r(z) is the length."""
    rates = np.array(value.space.rates)
    slope = value.parts[1][0] / np.sqrt(rates) if 1 in value.parts else 0 * rates
    rest = max(value.sizes[1].sum() - np.linalg.norm(slope), 1e-20)
    return np.outer(slope, slope) + rest**2 * np.eye(len(rates))


def _forms(term: Term) -> tuple[Floats, Floats]:
    G, base = _square(term.direction), term.remainder.base
    if base is None:
        return G, np.eye(len(G))
    reach, (p, q) = base.sizes[0].sum(), halves(term.remainder.order)
    return G * reach ** (2 * p), _square(base) * reach ** (2 * q - 2)


def _ratios(G: Floats, H: Floats) -> Floats:
    """Each t for which the sum of t G + H / t has about the least largest eigenvalue."""
    exponent, best = np.zeros(G.shape[1:]), (np.inf, np.ones(len(G)))
    for _ in range(_ROUNDS):
        values, vectors = np.linalg.eigh(exponent)
        W = (vectors * (np.exp(values - values[-1]) + 1e-6)) @ vectors.T
        ratios = np.sqrt(np.tensordot(H, W) / np.tensordot(G, W))
        cost = np.tensordot(ratios, G, 1) + np.tensordot(1 / ratios, H, 1)
        largest = np.linalg.eigvalsh(cost)[-1]
        best = min(best, (largest, ratios), key=lambda pair: pair[0])
        exponent += cost / largest
    return best[1]
