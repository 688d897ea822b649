"""Terms that are zero where a condition holds, and undefined elsewhere.

No claim reaches a point where an equation is undefined. So an equation with such a term carries
its condition into every routine, model file and certificate.
"""


def where_positive(text: str) -> str:
    return f"log(sign({text}))"


def where_zero(text: str) -> str:
    return f"sqrt(-({text})^2)"
