"""Polynomials as text that the parser reads back exactly."""

from collections.abc import Mapping, Sequence
from itertools import groupby

from flint import fmpq

from lyapsos.algebra.numbers import number_text
from lyapsos.algebra.terms import Monomial


def terms_text(terms: Mapping[Monomial, fmpq], names: Sequence[str]) -> str:
    """Exact text, highest degree first, with variable i written as names[i]."""
    pieces = []
    for monomial, value in sorted(terms.items(), key=lambda t: (-len(t[0]), t[0])):
        powers = [(names[index], len(list(run))) for index, run in groupby(monomial)]
        factors = [name if power == 1 else f"{name}^{power}" for name, power in powers]
        if abs(value) != 1 or not factors:
            factors.insert(0, number_text(abs(value)))
        pieces.append(("- " if value < 0 else "+ ") + "*".join(factors))
    text = " ".join(pieces) or "+ 0"
    return text[2:] if text[0] == "+" else "-" + text[2:]
