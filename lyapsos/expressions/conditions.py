"""Terms that are zero where a condition holds, and undefined elsewhere.

No claim reaches a point where an equation is undefined. So an equation with such a term carries
its condition into every routine, model file and certificate.
"""

from flint import fmpq

from lyapsos.expressions.syntax import Call, Node, Power, Sum


def where_positive(text: str) -> str:
    return f"log(sign({text}))"


def where_zero(text: str) -> str:
    return f"sqrt(-({text})^2)"


def held_at_zero(node: Node) -> Node | None:
    """What the node keeps at zero, if `where_zero` wrote it."""
    match node:
        case Call("sqrt", Sum([], [Power(base, fmpq() as exponent)])) if exponent == 2:
            return base
    return None
