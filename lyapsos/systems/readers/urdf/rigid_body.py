"""The equations M(q) q'' + bias(q, q') = effort of a tree of bodies, written out as text.

They are the recursive Newton-Euler and composite-rigid-body algorithms (Featherstone, Rigid Body
Dynamics Algorithms), run on symbols. Each intermediate value gets a name, so the text stays short.

With mimic joints the bodies' positions are G q + offset, and the equations are G'MG and G'bias.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from flint import fmpq

from lyapsos.algebra.polynomial import Polynomial, as_number, sparse_terms
from lyapsos.expressions.symbols import symbol
from lyapsos.systems.readers.urdf.bodies import Body

Array = Any
"""A numpy array of rationals and polynomials."""


def _array(entries: Any) -> Array:
    return np.array(entries, object)


def _scaled(array: Array, factor: Any) -> Array:
    return array * _array([factor])


def _crossing(v: Array) -> Array:
    return _array([[0, -v[2], v[1]], [v[2], 0, -v[0]], [-v[1], v[0], 0]])


class Mechanics:
    """`states` names the position and the rate of each free joint. Gravity points along -z.

    `bias` is by free joint. `mass` is by pairs of them, and has each pair in only one order.
    """

    def __init__(
        self, bodies: Sequence[Body], states: Mapping[str, tuple[str, str]], gravity: fmpq
    ) -> None:
        self.definitions: dict[str, str] = {}
        self._bodies, self._prefix = bodies, "_"
        while any(position.startswith(self._prefix) for position, _ in states.values()):
            self._prefix += "_"
        self._axes = [_array(body.axis) for body in bodies]
        self._poses, rates = [], []
        for body in bodies:
            q, rate = (symbol(name) * body.mimic.multiplier for name in states[body.mimic.leader])
            self._poses.append(self._pose(body, q + body.mimic.offset))
            rates.append(rate)
        self.bias = self._reduced_bias(self._bias(rates, gravity))
        self.mass = self._reduced_mass(self._mass())

    def _reduced_bias(self, efforts: Sequence[Any]) -> dict[str, str]:
        sums: dict[str, Any] = {}
        for body, effort in zip(self._bodies, efforts, strict=True):
            leader = body.mimic.leader
            sums[leader] = effort * body.mimic.multiplier + sums.get(leader, 0)
        return {joint: str(value) for joint, value in sums.items()}

    def _reduced_mass(self, entries: Mapping[tuple[int, int], Any]) -> dict[tuple[str, str], str]:
        sums: dict[tuple[str, str], Any] = {}
        for (i, j), entry in entries.items():
            a, b = self._bodies[i].mimic, self._bodies[j].mimic
            pair = min(a.leader, b.leader), max(a.leader, b.leader)
            # Between two bodies with one leader, both (i, j) and (j, i) fall on the diagonal.
            count = 2 if i != j and a.leader == b.leader else 1
            whole = entry + self._bodies[i].rotor if i == j else entry
            sums[pair] = whole * (count * a.multiplier * b.multiplier) + sums.get(pair, 0)
        return {pair: str(value) for pair, value in sums.items()}

    def _define(self, text: str) -> Polynomial:
        name = f"{self._prefix}{len(self.definitions) + 1}"
        self.definitions[name] = text
        return symbol(name)

    def _named(self, array: Array) -> Array:
        def named(value: Any) -> Any:
            if not isinstance(value, Polynomial):
                return fmpq(value)
            if (number := as_number(value)) is not None:
                return number
            is_short = len(sparse_terms(value)) == value.degree == 1
            return value if is_short else self._define(str(value))

        return np.frompyfunc(named, 1, 1)(array)

    def _pose(self, body: Body, position: Polynomial) -> tuple[Array, Array]:
        rotation, shift, axis = map(_array, (body.rotation, body.shift, body.axis))
        if body.slides:
            return rotation, self._named(shift + _scaled(rotation @ axis, position))
        sine, cosine = (self._define(f"{f}({position})") for f in ("sin", "cos"))
        K = _crossing(axis)
        turned = rotation + _scaled(rotation @ K, sine) + _scaled(rotation @ K @ K, 1 - cosine)
        return self._named(turned), shift

    def _inward(self, index: int, torque: Array, force: Array) -> tuple[Array, Array]:
        """A wrench on a body, as seen from its parent."""
        rotation, shift = self._poses[index]
        force = self._named(rotation @ force)
        return self._named(rotation @ torque + _crossing(shift) @ force), force

    def _along(self, index: int, torque: Array, force: Array) -> Any:
        return self._axes[index] @ (force if self._bodies[index].slides else torque)

    def _bias(self, rates: Sequence[Polynomial], gravity: fmpq) -> list[Any]:
        zero = _array([fmpq(0)] * 3)
        # Each body's angular velocity, angular acceleration and the acceleration of its origin.
        motions: dict[int | None, tuple[Array, Array, Array]] = {
            None: (zero, zero, _array([0, 0, gravity]))
        }
        wrenches = []
        for index, (body, rate) in enumerate(zip(self._bodies, rates, strict=True)):
            (rotation, shift), (spin, swing, push) = self._poses[index], motions[body.parent]
            W, own = _crossing(spin), _scaled(self._axes[index], rate)
            push = self._named(push + _crossing(swing) @ shift + W @ self._named(W @ shift))
            spin, swing, push = (self._named(rotation.T @ v) for v in (spin, swing, push))
            if body.slides:
                push = self._named(push + 2 * _crossing(spin) @ own)
            else:
                swing, spin = self._named(swing + _crossing(spin) @ own), self._named(spin + own)
            motions[index] = spin, swing, push
            W, moment, inertia = _crossing(spin), _array(body.moment), _array(body.rotational)
            torque = inertia @ swing + W @ self._named(inertia @ spin) + _crossing(moment) @ push
            force = (
                _scaled(push, body.mass) + _crossing(swing) @ moment + W @ self._named(W @ moment)
            )
            wrenches.append((torque, force))
        efforts = []
        for index, body in reversed(list(enumerate(self._bodies))):
            torque, force = map(self._named, wrenches[index])
            efforts.append(self._along(index, torque, force) + rates[index] * body.damping)
            if body.parent is not None:
                (a, b), (c, d) = wrenches[body.parent], self._inward(index, torque, force)
                wrenches[body.parent] = a + c, b + d
        return efforts[::-1]

    def _mass(self) -> dict[tuple[int, int], Any]:
        """The entries (i, j) in which body j is body i or carries it."""
        carried = [(b.mass, _array(b.moment), _array(b.rotational)) for b in self._bodies]
        entries = {}
        for index, body in reversed(list(enumerate(self._bodies))):
            mass, moment, inertia = carried[index]
            moment, inertia, axis = self._named(moment), self._symmetric(inertia), self._axes[index]
            if body.slides:
                wrench = _crossing(moment) @ axis, _scaled(axis, mass)
            else:
                wrench = inertia @ axis, _crossing(axis) @ moment
            above: int | None = index
            while above is not None:
                entries[index, above] = self._along(above, *wrench)
                if (parent := self._bodies[above].parent) is not None:
                    wrench = self._inward(above, *wrench)
                above = parent
            if body.parent is not None:
                rotation, shift = self._poses[index]
                moment = self._named(rotation @ moment)
                P, H = _crossing(shift), _crossing(moment)
                inertia = self._named(rotation @ inertia) @ rotation.T
                inertia = inertia - P @ H - H @ P - _scaled(P @ P, mass)
                a, b, c = carried[body.parent]
                carried[body.parent] = a + mass, b + moment + _scaled(shift, mass), c + inertia
        return entries

    def _symmetric(self, matrix: Array) -> Array:
        upper = self._named(np.triu(matrix))
        return upper + np.triu(upper, 1).T
