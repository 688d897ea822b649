"""The errors that bad input raises. Each message names the place, the cause and the remedy."""

import unicodedata
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from typing import Any


class LyapsosError(ValueError):
    """Base of every error that lyapsos raises for bad input."""


class ExpressionError(LyapsosError):
    """An expression or a number cannot be read, or is not of the kind needed."""


class ModelError(LyapsosError):
    """A model is incomplete or inconsistent."""


class OptionError(LyapsosError):
    """An argument has a value that the routine cannot use."""


class CertificateError(LyapsosError):
    """A file or an object is not a certificate that this version can read."""


class TooLargeError(LyapsosError):
    """The work asked for would not fit in memory."""


def _folded(word: str) -> str:
    """Look-alikes such as x₁ and x1 become equal. Comparing very long words would be slow."""
    return unicodedata.normalize("NFKC", word[:100]).casefold()


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else lists them."""
    choices = list(known)
    folded = {_folded(choice): choice for choice in choices}
    nearest = get_close_matches(_folded(str(word)), folded, n=1)
    if nearest:
        return f"Did you mean '{folded[nearest[0]]}'?"
    if not choices:
        return "None is defined."
    return f"Known: {', '.join(choices[:12])}{', ...' if len(choices) > 12 else ''}."


class RefutedError(Exception):
    """The claim is false at every level. `point` shows it, if a point does."""

    def __init__(self, reason: str, point: Sequence[Any] | None = None) -> None:
        super().__init__(reason)
        self.point = point
