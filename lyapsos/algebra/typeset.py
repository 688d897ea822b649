"""LaTeX for whatever sympy can take."""

from abc import abstractmethod
from typing import Any

# In characters. A notebook shows a longer one as plain text.
_LONGEST = 5_000


class Typeset:
    """`sympy.sympify` calls `_sympy_`, `sympy.latex` calls `_latex`, and a notebook the third."""

    __slots__ = ()

    @abstractmethod
    def _sympy_(self) -> Any: ...

    def _latex(self, printer: Any) -> Any:
        return printer.doprint(self._sympy_())

    def _repr_latex_(self) -> str | None:
        from lyapsos.algebra.to_sympy import notebook_latex

        return notebook_latex(self._sympy_()) if len(str(self)) <= _LONGEST else None
