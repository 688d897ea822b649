"""A state feedback, as a function, as text, as a gain and as a python-control system."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from lyapsos.algebra.matrices import jacobian, to_floats
from lyapsos.algebra.monomials import Floats
from lyapsos.algebra.polynomial import sparse_terms
from lyapsos.expressions.symbols import Symbols
from lyapsos.systems.expansion import expand
from lyapsos.systems.floats import state_rows
from lyapsos.systems.system import System, laws_of, model_of
from lyapsos.systems.to_control import ClippedLaws, time_base
from lyapsos.systems.written_loop import laws_in_steps

if TYPE_CHECKING:
    import control


class Controller(Mapping[str, str]):
    """A state feedback. Call it on a state for the inputs, which are clipped to their limits.

    It also maps each input to its law as text, before clipping, so `System.with_feedback` takes it.
    """

    def __init__(self, system: System) -> None:
        self._model, self._texts = model_of(system), system.feedback
        self._laws, self._exact = ClippedLaws(self._model, self._texts), laws_of(system)

    def __call__(self, state: Any) -> Floats:
        """The inputs, in order, at a state; for one row a state, one row each."""
        points = state_rows(state, self._model.states)
        inputs = self._laws.at(np.atleast_2d(points).T).T
        return inputs if points.ndim == 2 else inputs[0]

    @property
    def K(self) -> Floats | None:
        """The gain in u = u0 - K(x - x0), before clipping; None unless the law is of that form."""
        model = self._model
        for law in laws_in_steps(model, self._exact, Symbols()).values():
            if any(sum(law.variables[k] in model.states for k in m) > 1 for m in sparse_terms(law)):
                return None
        linear = expand(model, 1, self._exact, averages=True).feedback
        return to_floats(-jacobian([linear[u] for u in model.inputs], range(len(model.states))))

    def to_control(self) -> "control.NonlinearIOSystem":
        """A static system from the plant's states to its inputs, which joins it by their names.

        It gives the inputs themselves, so `System.with_feedback` takes it with no change of sign.
        """
        import control

        model = self._model
        return control.nlsys(
            None,
            self._laws,
            inputs=list(model.states),
            outputs=list(model.inputs),
            dt=time_base(model),
            name="controller",
        )

    def __getitem__(self, name: str) -> str:
        return self._texts[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._texts)

    def __len__(self) -> int:
        return len(self._texts)

    def __repr__(self) -> str:
        return "\n".join(f"{name} = {law}" for name, law in self.items())
