"""Whether an operation is defined for all real values, as far as signs alone can show."""

from enum import IntEnum

from flint import fmpq

from lyapsos.expressions.syntax import Call, Node, Power, Product, Sum, form_of


class _Sign(IntEnum):
    UNKNOWN = 0
    NONNEGATIVE = 1
    POSITIVE = 2


def is_total(node: Node) -> bool:
    """Whether the outermost operation has a value wherever its operands have."""
    if isinstance(node, Product):
        return all(_sign(divisor) is _Sign.POSITIVE for divisor in node.divisors)
    if isinstance(node, Power):
        is_root = _sign(node.exponent) is _Sign.POSITIVE
        return _sign(node.base) >= (_Sign.NONNEGATIVE if is_root else _Sign.POSITIVE)
    if isinstance(node, Call) and node.function in ("sqrt", "log"):
        is_root = node.function == "sqrt"
        return _sign(node.argument) >= (_Sign.NONNEGATIVE if is_root else _Sign.POSITIVE)
    return False


def _sign(node: Node) -> _Sign:
    if isinstance(node, fmpq):  # The parser's numbers carry no minus sign.
        return _Sign.POSITIVE if node else _Sign.NONNEGATIVE
    if isinstance(node, Sum) and not node.subtracted:
        signs = list(map(_sign, node.added))
        return min(signs) and max(signs)
    if isinstance(node, Product):
        parts = [*node.factors, *node.divisors]
        unknown = [form_of(part) for part in parts if not _sign(part)]
        if unknown and all(unknown.count(form) % 2 == 0 for form in unknown):
            return _Sign.NONNEGATIVE
        return min(map(_sign, parts))
    if isinstance(node, Power):
        is_even = isinstance(node.exponent, fmpq) and (node.exponent / 2).q == 1
        return max(_sign(node.base), _Sign(is_even))
    if isinstance(node, Call) and node.function == "sqrt":
        return max(_sign(node.argument), _Sign.NONNEGATIVE)
    is_exponential = isinstance(node, Call) and node.function == "exp"
    return _Sign.POSITIVE if is_exponential else _Sign.UNKNOWN
