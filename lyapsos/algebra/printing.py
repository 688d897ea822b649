"""Polynomials as text that the parser reads back exactly, and a quicker way back for just that."""

import re
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import chain, groupby

from flint import fmpq

from lyapsos.algebra.allowance import spend
from lyapsos.algebra.numbers import number_text, read_number
from lyapsos.algebra.terms import Terms
from lyapsos.algebra.whole_terms import Monomial

_SIGN = re.compile(r" ([+-]) ")
_COEFFICIENT = re.compile(r"[0-9]{1,99}(?:/[1-9][0-9]{0,99}|(?:\.[0-9]{1,99})?(?:e-?[0-9]{1,2})?)")
_POWER = re.compile(r"([A-Za-z_][A-Za-z0-9_]*)(?:\^([1-9]))?")
_MOST_FACTORS = 16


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


def printed_terms(text: str, indices: Mapping[str, int]) -> Terms | None:
    """Of short terms as `terms_text` writes them, in these variables. None for any other text."""

    @cache
    def factors_of(power: str) -> list[int] | None:
        match = _POWER.fullmatch(power)
        return [indices[match[1]]] * int(match[2] or 1) if match and match[1] in indices else None

    pieces, terms = _SIGN.split(f" - {text[1:]}" if text[:1] == "-" else f" + {text}"), {}
    for sign, term in zip(pieces[1::2], pieces[2::2], strict=True):
        powers, value = term.split("*"), fmpq(1)
        if _COEFFICIENT.fullmatch(powers[0]):
            value = read_number(powers.pop(0))
        factors = [*map(factors_of, powers)]
        if None in factors or len(factors) > _MOST_FACTORS:
            return None
        if (monomial := tuple(sorted(chain.from_iterable(filter(None, factors))))) in terms:
            return None
        terms[monomial] = -value if sign == "-" else value
    spend(len(terms))
    return terms
