"""The best DSOS or SDSOS Gram matrices for a few decisions, by prices on their diagonals.

Give each diagonal entry a price p. An entry between i and j then costs p_i + p_j in DSOS, and
2 sqrt(p_i p_j) in SDSOS, and each monomial is bought from its cheapest offer. That leaves a dual
with one unknown a basis element, where a solver has one a monomial. L-BFGS minimises it, with a
power mean for "cheapest" that sharpens from round to round, and the method of multipliers for the
decisions. The prices then settle nearly every monomial, and a small linear program does the rest.
"""

from collections.abc import Iterator

import numpy as np

from lyapsos.algebra.monomials import Floats
from lyapsos.run import Run
from lyapsos.sos.cones import SDSOS, Cone
from lyapsos.sos.offers import Entries, Offers

# DSOS has a kink wherever two offers tie, and so loses its way if the power rises fast.
_POWERS, _SCALED_POWERS = (8, 16, 32, 64, 128, 256, 512), (8, 32, 128, 256, 512)
# Each power has some restarts, at which the unknowns are scaled anew, of so many steps.
_RESTARTS, _STEPS = 2, 20
# Prices at a lower power are only a start.
_LEAST_POWER = 32
_STIFFNESS, _FIRST_GIFT = 3.0, 0.1
# In DSOS most prices tend to zero, and would then not balance the loads. A barrier keeps them up,
# for about this share of the cost.
_BARRIER, _SCALED_BARRIER = 0.02, 0.01
# Beyond this exponent a gift's penalty goes on as a parabola, or a long step would overflow.
_STEEPEST, _LONGEST_STEP = 3.0, 5.0


class Prices:
    """The dual, as a function of the logarithms of the prices.

    Each call leaves the `prices`, the `shares` of the offers, the `cheapest` price of each row,
    and the `others`.
    """

    def __init__(self, market: Offers, cone: Cone) -> None:
        self._market, self._is_scaled, self._power = market, cone is SDSOS, 1.0
        self._log_sizes = np.where(market.is_real, np.log(market.offers.size), -1e3)
        self._supply = market.data[market.squares.row] / market.squares.size[:, None]
        self.others, self._given = 1.0 * ~market.is_free, np.full(len(market.takers), _FIRST_GIFT)
        self.prices = np.ones(market.size)
        self._update_multipliers()

    @property
    def _barrier(self) -> float:
        return _SCALED_BARRIER / self._power if self._is_scaled else _BARRIER

    def _update_multipliers(self) -> None:
        self._u, self._gifts = self.others, np.maximum(self._given, 1e-3 * _FIRST_GIFT)
        self.signs, self._needs = self._market.needs(self._u)

    def _log_costs(self, entries: Entries) -> tuple[Floats, Floats | None]:
        """With the costs themselves, in DSOS."""
        if self._is_scaled:
            halves = np.log(2 * self.prices) / 2
            return halves[entries.left] + halves[entries.right], None
        costs = self.prices[entries.left] + self.prices[entries.right]
        return np.log(costs), costs

    def _slopes(self, entries: Entries, by_log: Floats, costs: Floats | None) -> Floats:
        """From the slopes in the logarithms of the entries' costs."""
        weights, count = (by_log if costs is None else by_log / costs).ravel(), len(self.prices)
        sums = sum(np.bincount(k.ravel(), weights, count) for k in (entries.left, entries.right))
        return np.asarray(sums * (0.5 if costs is None else self.prices))

    def __call__(self, logs: Floats) -> tuple[float, Floats]:
        market, power, self.prices = self._market, self._power, np.exp(logs)
        offered, costs = self._log_costs(market.offers)
        offered -= self._log_sizes
        least = offered.min(axis=0)
        self.shares = np.exp(np.maximum(power * (least - offered), -40.0))
        totals = self.shares.sum(axis=0)
        self.shares /= totals
        self.cheapest = np.exp(least - np.log(totals) / power)
        earned = self.prices @ self._supply - self.cheapest @ self._needs
        u = self._u - _STIFFNESS * (market.cost + earned[1:] / market.size)
        u = self.others = np.where(market.is_free, u, np.maximum(u, 0.0))
        value = earned[0] + market.size * (u @ u - self._u @ self._u) / (2 * _STIFFNESS)
        spent = self.shares * (self._needs @ np.r_[1, -u] * self.cheapest)
        supplied = self._supply @ np.r_[1, -u] * self.prices
        penalty, slopes = self._gift_penalty()
        return float(value + penalty), supplied - self._slopes(market.offers, spent, costs) + slopes

    def _gift_penalty(self) -> tuple[float, Floats]:
        """No gift may be worth more than it costs. That ratio to the power scales its last size."""
        market, (logs, costs) = self._market, self._log_costs(self._market.gifts)
        worth = market.gifts.size / market.squares.size[market.takers] * self.prices[market.takers]
        exponents = self._power * (np.log(worth) - logs)
        excess, spent = np.maximum(exponents - _STEEPEST, 0), self._gifts * np.exp(logs)
        growth = np.exp(exponents - excess)
        penalty = spent * growth * (1 + excess + excess**2 / 2) / self._power
        self._given, gain = self._gifts * growth * (1 + excess), spent * growth * (1 + excess)
        by_taker = np.bincount(market.takers, gain, market.size)
        return float(penalty.sum()), by_taker - self._slopes(market.gifts, gain - penalty, costs)

    def rounds(self, run: Run) -> Iterator[float]:
        """Each leaves better prices, and gives the share by which their bound may be too good."""
        for power in _SCALED_POWERS if self._is_scaled else _POWERS:
            self._power = power
            for _ in range(_RESTARTS):
                run.check_time()
                with run.phase("solve"):
                    self._descend()
                    self._update_multipliers()
            if self._power >= _LEAST_POWER:
                yield self._barrier + 2 / self._power

    def _descend(self) -> None:
        from scipy.optimize import minimize

        start, scales = np.log(self.prices), 1 / np.sqrt(self.prices)
        barrier = self._barrier * max(abs(float(self._market.cost @ self.others)), 0.1)

        def scaled(steps: Floats) -> tuple[float, Floats]:
            change = (steps * scales).clip(-_LONGEST_STEP, _LONGEST_STEP)
            value, slopes = self(start + change)
            return value - barrier * change.sum(), (slopes - barrier) * scales

        options = {"maxfun": _STEPS, "ftol": 0.0}
        scaled(minimize(scaled, 0 * start, jac=True, method="L-BFGS-B", options=options).x)

    @property
    def duals(self) -> Floats:
        """One for each row."""
        market, y = self._market, np.zeros(len(self._market.data))
        y[market.squares.row] = self.prices / market.squares.size
        y[market.rows] = -self.signs * self.cheapest
        return y / market.size
