"""The values along a function's paths, as one formula.

Each test compares a quantity with a number, its corner. The quantities are taken one at a time.
Pieces that meet at a corner are joined by min and max. At a jump, the side of the equilibrium is
kept, with a term that is undefined on the other side.
"""

import operator
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from contextlib import suppress
from functools import cache, lru_cache, reduce
from itertools import pairwise
from typing import Any, NamedTuple

import sympy

from lyapsos.algebra.numbers import exact
from lyapsos.algebra.to_sympy import rational_of
from lyapsos.errors import ExpressionError
from lyapsos.expressions.domains import is_total
from lyapsos.expressions.from_sympy import sympy_text
from lyapsos.expressions.piecewise import with_kinks
from lyapsos.expressions.syntax import parse
from lyapsos.expressions.to_sympy import sympy_tree
from lyapsos.systems.readers.forks import Equilibrium, Fork, Place, Test, Tree, jump_at_rest
from lyapsos.systems.readers.tracing import History, Relation, Traced, traced_value

# In a saturated piece Python has worked out u/3 or tan(u) in floats, and so rounded it.
_FLOAT_ROUNDING = sympy.Rational(1, 2**50)


class _Piece(NamedTuple):
    value: Any
    history: History


class _Gap(NamedTuple):
    """Where there is no piece to be had, because of a test on this quantity."""

    quantity: str = ""
    place: Place | None = None


class _Switch(NamedTuple):
    """It tests whether slope * (quantity - corner) stands in the relation to zero."""

    quantity: Any
    slope: Any
    corner: Any
    relation: Relation
    history: History
    place: Place | None
    yes: "_Node"
    no: "_Node"


_Node = _Switch | _Piece | _Gap


def joined_pieces(tree: Fork, home: Sequence[Traced], equilibrium: Equilibrium) -> list[Traced]:
    """`home` are the values along the path of the equilibrium."""
    joiner = _Joiner(equilibrium, reduce(History.joined, (v.history for v in home), History()))
    values = []
    for k, value in enumerate(home):
        found = joiner.joined(joiner.node(tree, k))
        if isinstance(found, _Gap):
            raise jump_at_rest(*found if found.quantity else (tree.test.gap.text, tree.test.place))
        if found.value == _formula(value.text):
            values.append(value.with_history(value.history.joined(found.history.hidden())))
            continue
        whole = _traced(found.value)
        # sympy may have cancelled a term that is not always defined.
        lost = (term for term in found.history.shown if not found.value.has(_formula(term)))
        history = found.history._replace(shown=frozenset(lost)).hidden()
        values.append(whole.with_history(whole.history.joined(history)))
    return values


class _Joiner:
    def __init__(self, equilibrium: Equilibrium, home: History) -> None:
        self._equilibrium, self._home = equilibrium, home.hidden().dropped
        self._quantities: dict[Any, Any] = {}
        self.joined, self._is_usable = cache(self._joined), cache(self._usable)

    def node(self, tree: Tree, k: int) -> _Node:
        """The k-th value alone."""
        if isinstance(tree, Fork):
            yes, no = self.node(tree.yes, k), self.node(tree.no, k)
            return (
                yes if yes == no else self._switch(_formula(tree.test.gap.text), tree.test, yes, no)
            )
        if tree is None or not all(map(self._is_usable, tree[k].history.hidden().dropped)):
            return _Gap()
        return _Piece(_formula(tree[k].text), tree[k].history)

    def _usable(self, term: str) -> bool:
        """A joined formula is undefined wherever one of its pieces is."""
        return (
            term in self._home
            or is_total(parse(term, "").tree)
            or self._equilibrium.is_regular(term)
        )

    def _switch(self, gap: Any, test: Test, yes: _Node, no: _Node) -> _Node:
        for size in sympy.ordered(gap.atoms(sympy.Abs)):
            inner = size.args[0]
            sides = (self._switch(gap.xreplace({size: s}), test, yes, no) for s in (inner, -inner))
            return self._switch(inner, test._replace(relation=operator.ge), *sides)
        offset, rest = sympy.expand(gap).as_coeff_Add()
        if rest == 0:
            return yes if test.relation(offset, 0) else no
        factor, core = rest.as_coeff_Mul()
        if core.is_Pow and core.exp == sympy.S.Half and factor * offset < 0:
            # A norm is not smooth at zero, and its square is.
            return self._switch(factor * (core.base - (offset / factor) ** 2), test, yes, no)
        lead = rest.as_ordered_terms()[0].as_coeff_Mul()[0]
        quantity = self._quantities.setdefault(rest / lead, rest * sympy.sign(lead))
        slope = lead / quantity.as_ordered_terms()[0].as_coeff_Mul()[0]
        if sympy.expand(slope * quantity - rest) != 0:
            quantity, slope = rest, sympy.S.One
        history = test.gap.history
        return _Switch(
            quantity, slope, -offset / slope, test.relation, history, test.place, yes, no
        )

    def _joined(self, node: _Node) -> _Piece | _Gap:
        """Pieces at even places lie between the corners, and those at odd places on them."""
        if not isinstance(node, _Switch):
            return node
        q, equilibrium = node.quantity, self._equilibrium
        switches = [each for each in _switches(node) if each.quantity == q]
        places = {each.corner: each.place for each in switches}
        corners, quantity = sorted(places), _traced(q)
        if (value := equilibrium.value(quantity.text)) is None:
            return _Gap(quantity.text, node.place)
        at = rational_of(value)
        ends = [corners[0] - 2, *corners, corners[-1] + 2]
        samples = [s for low, high in pairwise(ends) for s in (low, (low + high) / 2)][1:]
        pieces: list[Any] = [self.joined(_given(node, q, s, corners)) for s in samples]
        first = last = home = bisect_left(corners, at) + bisect_right(corners, at)
        if isinstance(pieces[home], _Gap):
            return pieces[home]

        def meets(k: int) -> bool:
            return self._meet(pieces[k], pieces[k + 1], q, corners[k // 2])

        while first > 0 and meets(first - 1):
            first -= 1
        while last + 1 < len(pieces) and meets(last):
            last += 1
        history = reduce(History.joined, (each.history for each in switches))
        if home % 2 and home in (first, last):
            is_mode = any(
                s.corner == at and s.relation in (operator.eq, operator.ne) for s in switches
            )
            if is_mode and (held := equilibrium.holding(quantity, value, places[at])):
                return _Piece(pieces[home].value, pieces[home].history.joined(history).joined(held))
            return _Gap(quantity.text, places[at])
        first, last = first + first % 2, last - last % 2
        if first > 0:
            low = samples[first - 1]
            history = history.joined(equilibrium.beside(exact(low), quantity, None, places[low]))
        if last + 1 < len(pieces):
            high = samples[last + 1]
            history = history.joined(equilibrium.beside(None, quantity, exact(high), places[high]))
        kept = pieces[first : last + 1]
        parts, kinks = [each.value for each in kept[::2]], samples[first + 1 : last : 2]
        whole = _kinked(parts, q, kinks)
        whole = _clipped(parts, q, kinks, (home - first) // 2) if whole is None else whole
        return _Piece(whole, reduce(History.joined, (each.history for each in kept), history))

    def _meet(self, a: _Piece | _Gap, b: _Piece | _Gap, q: Any, corner: Any) -> bool:
        if isinstance(a, _Gap) or isinstance(b, _Gap):
            return False
        if a.value == b.value:
            return True
        if _variable_of(q) is None:
            return _kinked([a.value, b.value], q, [corner]) is not None
        left, right = (sympy.expand(_at(p.value, q, corner).rewrite(sympy.Abs)) for p in (a, b))
        if sympy.Tuple(left, right).has(sympy.nan, sympy.zoo, sympy.I):
            return False
        if left == right or sympy.cancel(left - right) == 0:
            return True
        is_close = _is_close(left, right)
        self._equilibrium.is_rounded |= is_close
        return is_close


def _switches(node: _Node) -> list[_Switch]:
    return [node, *_switches(node.yes), *_switches(node.no)] if isinstance(node, _Switch) else []


def _given(node: _Node, q: Any, value: Any, corners: Sequence[Any]) -> _Node:
    """What is left of it on the corner, or between the corners, where q has this value."""
    if isinstance(node, _Gap):
        return node
    if isinstance(node, _Piece):
        return node._replace(value=_with_signs(node.value, q, value, corners))
    if node.quantity == q:
        holds = node.relation(node.slope * (value - node.corner), 0)
        return _given(node.yes if holds else node.no, q, value, corners)
    yes, no = (_given(side, q, value, corners) for side in (node.yes, node.no))
    return yes if yes == no else node._replace(yes=yes, no=no)


def _with_signs(piece: Any, q: Any, value: Any, corners: Sequence[Any]) -> Any:
    """As in `limit*sign(u) if abs(u) > limit else u`, where the test settles the sign."""
    known = {}
    for each in piece.atoms(sympy.sign, sympy.Abs):
        for corner in corners:
            if (factor := sympy.cancel(each.args[0] / (q - corner))).is_Rational:
                sign = sympy.sign(factor * (value - corner))
                known[each] = sign * each.args[0] if isinstance(each, sympy.Abs) else sign
    return piece.xreplace(known)


def _kinked(parts: Sequence[Any], q: Any, corners: Sequence[Any]) -> Any:
    """None, unless neighbours differ by a multiple of the distance from their corner."""
    if len(set(parts)) == 1:
        return parts[0]
    tests = [*(sympy.Lt(q, corner, evaluate=False) for corner in corners), sympy.true]
    piecewise = sympy.Piecewise(*zip(parts, tests, strict=True), evaluate=False)
    with suppress(ExpressionError):
        return with_kinks(piecewise, "")
    return None


def _clipped(parts: Sequence[Any], q: Any, corners: Sequence[Any], home: int) -> Any:
    """Each part at q clipped to its interval, less its value at the end that faces home."""
    common = sympy.Add(*set.intersection(*(set(sympy.Add.make_args(part)) for part in parts)))
    turns = [k for k, (below, above) in enumerate(pairwise(parts)) if below != above]
    home, ends = sum(k < home for k in turns), [-sympy.oo, *(corners[k] for k in turns), sympy.oo]
    whole = common
    for k, part in enumerate([*(parts[k] for k in turns), parts[-1]]):
        whole += _at(part - common, q, sympy.Min(sympy.Max(q, ends[k]), ends[k + 1]))
        whole -= 0 if k == home else _at(part - common, q, ends[k + (k < home)])
    return whole


def _variable_of(q: Any) -> Any:
    """One that enters it linearly."""
    variables = sympy.ordered(q.free_symbols)
    return next(
        (
            x
            for x in variables
            if x not in (q - q.coeff(x) * x).free_symbols and q.coeff(x).is_Rational
        ),
        None,
    )


def _at(piece: Any, q: Any, value: Any) -> Any:
    """With one variable moved, so that q has this value."""
    x = _variable_of(q)
    return piece.xreplace({x: x + (value - q) / q.coeff(x)})


def _is_close(left: Any, right: Any) -> bool:
    """Whether each coefficient of their difference is within the rounding of floats."""

    def coefficients(value: Any) -> Any:
        return value.as_coefficients_dict(*value.free_symbols) if value.free_symbols else {1: value}

    a, b = coefficients(left), coefficients(right)
    sizes = [(abs(a[term] - b.get(term, 0)).n(30), abs(a[term]).n(30)) for term in a]
    return set(a) == set(b) and all(
        gap.is_Number and size.is_Number and gap <= _FLOAT_ROUNDING * size for gap, size in sizes
    )


@lru_cache(maxsize=1024)
def _formula(text: str) -> Any:
    return sympy_tree(parse(text, "the update function").tree, _real)


def _real(name: str) -> Any:
    return sympy.pi if name == "pi" else sympy.Symbol(name, real=True)


def _traced(formula: Any) -> Traced:
    place = "the update function"
    return traced_value(parse(sympy_text(formula, place, []), place).tree, {})
