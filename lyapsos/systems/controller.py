"""A state feedback, as a function, as text and as a python-control system."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from lyapsos.algebra.monomials import Floats
from lyapsos.expressions.inputs import as_expression
from lyapsos.systems.floats import compiled, limit_columns, state_rows
from lyapsos.systems.system import System, model_of

if TYPE_CHECKING:
    import control


class Controller(Mapping[str, str]):
    """A state feedback. Call it on a state for the inputs, which are clipped to their limits.

    It also maps each input to its law as text, before clipping, so `System.with_feedback` takes it.
    """

    def __init__(self, system: System) -> None:
        self._model, self._texts = model_of(system), system.feedback
        trees = [as_expression(self._texts[u], u).tree for u in system.inputs]
        self._laws = compiled(self._model, trees, system.states)

    def __call__(self, state: Any) -> Floats:
        """The inputs, in order, at a state; for one row a state, one row each."""
        points = state_rows(state, self._model.states)
        laws = self._laws(np.atleast_2d(points).T)
        inputs = np.clip(laws, *limit_columns(self._model)).T
        return inputs if points.ndim == 2 else inputs[0]

    def to_control(self) -> "control.NonlinearIOSystem":
        """A static system from the plant's states to its inputs, which joins it by their names."""
        import control

        model = self._model
        return control.nlsys(
            None,
            lambda time, _, state, params: self(state),
            inputs=list(model.states),
            outputs=list(model.inputs),
            dt=float(model.dt),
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
