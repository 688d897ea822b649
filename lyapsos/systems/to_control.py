"""A model as a python-control system, whole or linearised. Every state is an output."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from lyapsos.algebra.matrices import to_floats
from lyapsos.algebra.monomials import Floats
from lyapsos.errors import OptionError
from lyapsos.expressions.inputs import as_expression
from lyapsos.proof.loops import PolynomialLoop
from lyapsos.proof.statement import loop_text, shifted_text
from lyapsos.systems.expansion import expand, parameter_names
from lyapsos.systems.floats import WrittenPlant, compiled, limit_columns, state_rows
from lyapsos.systems.kinks import linearisation
from lyapsos.systems.linear import with_unrounded
from lyapsos.systems.loop import region_loop
from lyapsos.systems.lqr import linear_part
from lyapsos.systems.model import Model, read_table

if TYPE_CHECKING:
    import control


def time_base(model: Model) -> float | bool:
    return model.is_step_unstated or float(model.dt)


def linear_system(model: Model) -> "control.StateSpace":
    import control

    expansion = linearisation(model)
    exact = linear_part(expansion)
    A, B = map(to_floats, exact)
    if B.shape == (1, 0):
        B = np.zeros((1, 1))  # python-control has no system of one state and no input.
    labels = {"states": model.states, "outputs": model.states, "inputs": model.inputs or len(B.T)}
    linear = control.ss(A, B, np.eye(len(A)), np.zeros(B.shape), time_base(model), **labels)
    return linear if expansion.is_rounded else with_unrounded(linear, exact[0])


def nonlinear_system(model: Model, laws: Mapping[str, str]) -> "control.NonlinearIOSystem":
    """`laws` are those of the closed inputs, as text."""
    import control

    update = _UpdateFunction(replace(model, feedback=read_table(laws, "[feedback]"), lqr=None))
    return control.nlsys(
        update,
        inputs=0 if laws else list(model.inputs) or 0,
        states=list(model.states),
        outputs=list(model.states),
        params=update.listed,
        dt=time_base(model),
        name=model.name.replace(".", "_"),
    )


def taylor_texts(model: Model) -> dict[str, str]:
    """The nominal Taylor polynomial of each state's open equation."""
    expansion = expand(model, model.taylor_order)
    pairs = zip(model.states, expansion.field, strict=True)
    return {state: shifted_text(f, expansion.centre) for state, f in pairs}


class ClippedLaws:
    """A state feedback, which also serves as the output function of a static system."""

    def __init__(self, model: Model, texts: Mapping[str, str]) -> None:
        self.texts, self._model = texts, model
        trees = [as_expression(texts[u], u).tree for u in model.inputs]
        self._laws = compiled(model, trees, model.states)

    def at(self, states: Floats) -> Floats:
        """Points are columns."""
        return np.clip(self._laws(states), *limit_columns(self._model))

    def __call__(self, time: float, x: Any, state: Any, params: object = None) -> Any:
        if _is_traced(state):
            from lyapsos.systems.model_tracing import traced_laws

            return traced_laws(self._model, self.texts, state)
        return self.at(state_rows(state, self._model.states).reshape(-1, 1))[:, 0]


_Built = tuple[Model, WrittenPlant, ClippedLaws | None]


class _UpdateFunction:
    """`listed` are the parameters that the equations use, but for those defined by others.

    python-control passes all that are listed to each call, and those others have to follow them.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        used = parameter_names(model, [*model.equations, *model.feedback.values()])
        roots = [
            name
            for name, value in model.parameters.items()
            if name in used and value.names.isdisjoint(model.parameters)
        ]
        values = compiled(model, roots, ())(np.zeros((0, 1)))[:, 0].tolist() if roots else []
        self.listed = dict(zip(map(str, roots), values, strict=True))
        self._last: tuple[object, _Built] = (), self._build(())

    def _build(self, changes: tuple[tuple[str, Any], ...]) -> _Built:
        model = self._model
        if changes:
            parameters = {**model.parameters, **read_table(dict(changes), "params")}
            model = replace(model, parameters=parameters)
        laws = {u: law.text for u, law in model.feedback.items()}
        if model.taylor_order is not None:
            if laws:
                loop = region_loop(model, model.feedback)
                assert isinstance(loop, PolynomialLoop)
                text_of = partial(loop_text, loop=loop)
                field = dict(zip(loop.states, map(text_of, loop.clipped_dynamics), strict=True))
                laws = {u: text_of(law) for u, law in loop.feedback.items()} or laws
            else:
                field = taylor_texts(model)
            dynamics = read_table(field, "[dynamics]")
            model = replace(model, dynamics=dynamics, mass={}, definitions={})
        return model, WrittenPlant(model), ClippedLaws(model, laws) if laws else None

    def __call__(self, time: float, x: Any, u: Any, params: Any = None) -> Any:
        given = {name: v for name, v in (params or {}).items() if name in self._model.parameters}
        for name, value in given.items():
            if np.size(value) != 1:
                raise OptionError(f"params: {name} cannot be {value!r:.40}. Give one number.")
        changes = tuple((k, np.ravel(v)[0]) for k, v in given.items() if v != self.listed.get(k))
        if (last := self._last)[0] != changes:
            last = self._last = changes, self._build(changes)
        model, plant, laws = last[1]
        if _is_traced(x):
            from lyapsos.systems.model_tracing import traced_rates

            return traced_rates(model, x, laws(time, (), x) if laws else u)
        state = np.asarray(x, float).reshape(-1, 1)
        if laws:
            return plant.at(state, laws.at(state))[:, 0]
        return plant.at(state, np.asarray(u, float).reshape(-1, 1)[: len(self._model.inputs)])[:, 0]


def _is_traced(values: object) -> bool:
    """As they are when `System.from_control` reads an interconnection that holds this system."""
    return isinstance(values, np.ndarray) and hasattr(next(values.flat, None), "history")
