"""From prices to Gram matrices: a linear program in only the monomials that are still contested.

The others keep the shares that the prices give their offers. In SDSOS the prices also fix how an
entry loads its two elements. Near the best prices, either loses only in the second order.
"""

import math

import numpy as np
from scipy import sparse

from lyapsos.algebra.monomials import Floats, Indices
from lyapsos.conic.program import ConicProgram, Outcome
from lyapsos.conic.solvers import solutions
from lyapsos.run import Run
from lyapsos.sos.cones import SDSOS, Cone
from lyapsos.sos.lowering import Lowered
from lyapsos.sos.offers import Entries, Offers
from lyapsos.sos.pricing import Prices

_CONTESTED_OF_AN_ELEMENT = 4
_ACCURACY = 1e-7


def priced_optimum(
    lowered: Lowered, cone: Cone, gap: float, run: Run
) -> tuple[Floats, Floats] | None:
    """A point on the cone's edge whose cost is the least to about the gap, and moments.

    A sharper round has to gain next to nothing, and the prices have to bear the cost out.
    """
    prices, last = Prices(market := Offers(lowered), cone), math.inf
    for doubt in prices.rounds(run):
        if (point := _settled(lowered, market, prices, cone, run)) is None:
            continue
        cost, unused = (
            lowered.cost @ point,
            prices.duals @ market.data @ np.r_[1, -point[market.others]],
        )
        if abs(cost - last) <= gap / 2 * abs(cost) and unused <= doubt * abs(cost):
            return point, prices.duals * lowered.row_scales
        last = float(cost)
    return None


def _loads(entries: Entries, widths: Floats) -> sparse.csc_array:
    """What each entry of size 1 takes from the diagonal, in a column."""
    left, right = entries.left.ravel(), entries.right.ravel()
    places, ratios = np.column_stack([left, right]), widths[right] / widths[left]
    values, starts = np.column_stack([ratios, 1 / ratios]), np.arange(0, places.size + 1, 2)
    return sparse.csc_array((values.ravel(), places.ravel(), starts), (len(widths), len(left)))


def _contested(market: Offers, prices: Prices, needed: Floats) -> Indices:
    """For each element, the rows through which most of a load can move to it or from it."""
    movable = (
        np.sqrt(prices.shares * (1 - prices.shares)) * needed / market.offers.size * market.is_real
    )
    elements = np.concatenate([market.offers.left, market.offers.right], axis=None)
    order = np.lexsort([-np.tile(movable.ravel(), 2), elements])
    ranks = np.arange(len(order)) - np.searchsorted(elements[order], elements[order])
    return np.unique(order[ranks < _CONTESTED_OF_AN_ELEMENT] % len(needed))


def _settled(
    lowered: Lowered, market: Offers, prices: Prices, cone: Cone, run: Run
) -> Floats | None:
    """The unknowns are the others, then the gifts, the contested offers and the spare diagonal."""
    widths = np.sqrt(prices.prices) if cone is SDSOS else np.ones(market.size)
    signs, needs = market.needs(prices.others)
    rows = _contested(market, prices, needs @ np.r_[1, -prices.others])
    fixed = prices.shares / market.offers.size * market.is_real
    fixed[:, rows] = 0
    place, number = np.nonzero(market.is_real[:, rows])
    open_ = market.offers.picked((place, rows[number]))
    spare = market.data[market.squares.row] / market.squares.size[:, None]
    spare -= _loads(market.offers, widths) @ (fixed[:, :, None] * needs).reshape(fixed.size, -1)
    gifts, takers = market.gifts, market.takers
    relief = gifts.size / market.squares.size[takers], (takers, np.arange(len(takers)))
    by_gifts = _loads(gifts, widths) - sparse.csc_array(relief, (market.size, len(takers)))
    sums = sparse.csc_array(
        (open_.size, (number, np.arange(len(number)))), (len(rows), len(number))
    )
    A = sparse.block_array(
        [
            [
                sparse.csc_array(spare[:, 1:]),
                by_gifts,
                _loads(open_, widths),
                sparse.eye_array(market.size),
            ],
            [sparse.csc_array(needs[rows, 1:]), None, sums, None],
        ],
        format="csc",
    )
    cost, free = np.zeros(A.shape[1]), int(market.is_free.sum())
    cost[: len(market.others)] = market.cost
    program = ConicProgram(cost, A, np.r_[spare[:, 0], needs[rows, 0]], free, len(cost) - free)
    solved = (
        s for s in solutions(program, "clarabel", _ACCURACY, run) if s.outcome is Outcome.SOLVED
    )
    if (solution := next(solved, None)) is None:
        return None
    u, given, offered, _ = np.split(
        solution.x, np.cumsum([len(market.others), len(takers), len(number)])
    )
    point = np.zeros(lowered.size)
    point[market.others], point[gifts.column] = u, -given
    point[market.offers.column[market.is_real]] = (fixed * signs * (needs @ np.r_[1, -u]))[
        market.is_real
    ]
    point[open_.column] = offered * signs[rows[number]]
    lacking = (lowered.target - lowered.matrix @ point)[market.squares.row]
    point[market.squares.column] = lacking / market.squares.size
    return point
