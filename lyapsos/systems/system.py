"""The public model."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from lyapsos.algebra.matrices import to_floats
from lyapsos.algebra.polynomial import as_number
from lyapsos.errors import ModelError
from lyapsos.files import PathLike, write_text
from lyapsos.notebook import summary_html
from lyapsos.proof.format_2.claim_writing import texts
from lyapsos.proof.loops import ClosedLoop, Limits, PolynomialLoop
from lyapsos.proof.statement import loop_text, shifted_text, shortened
from lyapsos.systems.expansion import Laws, expand
from lyapsos.systems.feedback import closed_by
from lyapsos.systems.floats import UpdateFunction
from lyapsos.systems.joint_limits import with_joint_limits
from lyapsos.systems.kinks import linearisation, with_ends_checked
from lyapsos.systems.limits import with_state_limits
from lyapsos.systems.loop import feedback_laws, guide_loop, region_loop
from lyapsos.systems.lqr import linear_part, read_weights
from lyapsos.systems.model import Model, read_table
from lyapsos.systems.model_file import checked_order, model_from, model_text
from lyapsos.systems.projection import onto_invariants
from lyapsos.systems.ranges import with_ranges_kept
from lyapsos.systems.readers.realisation import is_control
from lyapsos.systems.readers.source import NO_FILE
from lyapsos.systems.trim import moved_to, nearest_equilibrium
from lyapsos.systems.written_loop import law_texts

if TYPE_CHECKING:
    import control


@dataclass(frozen=True, init=False, repr=False, eq=False)
class System:
    """An immutable model: x' = f(x, u), or x+ = f(x, u) when `dt` is positive.

    Expressions are text, sympy, numbers or `Polynomial`. Text is parsed, never run.

    Parameters
    ----------
    dynamics : dict
        Each state's name with its right-hand side. Their order is the order of the states.
    inputs : sequence of str
    parameters : dict
        Named constants. One may be defined by others.
    equilibrium : dict or sequence
        Values of states and inputs; zero where left out.
    feedback : dict, sequence or array
        A law for each input, in the states; or whatever else `with_feedback` takes.
    input_limits : dict
        The range to which each input's feedback is clipped, as in ``{"u": [-2, 2]}``.
    state_limits : dict
        The range that every region keeps each state within, as in ``{"x": [-2.4, 2.4]}``.
        An end may be infinite. One number, here and for inputs and disturbances, is plus and minus.
    uncertain : dict
        Parameters that are constant but known only to lie in a range, as in ``{"b": [0.1, 0.2]}``.
    disturbances : dict
        Signals that may vary in any way within a range, as in ``{"w": [-0.1, 0.1]}``.
    mass : dict of dict
        For mechanics: the sum over j of ``mass[i][j] * x_j'`` is ``dynamics[i]``.
    invariants : sequence
        Polynomial equalities that the states satisfy, as in ``["s^2 + c^2 == 1"]``.
    dt : number
        The step, or 0 for continuous time.
    name : str

    Examples
    --------
    >>> System({"x": "-x + a*x^3"}, parameters={"a": 4}).states
    ('x',)
    """

    _model: Model

    def __init__(
        self,
        dynamics: Mapping[Any, object],
        *,
        inputs: Iterable[object] = (),
        parameters: Mapping[Any, object] | None = None,
        equilibrium: object = None,
        feedback: object = None,
        input_limits: Mapping[Any, object] | None = None,
        state_limits: Mapping[Any, object] | None = None,
        uncertain: Mapping[Any, object] | None = None,
        disturbances: Mapping[Any, object] | None = None,
        mass: Mapping[Any, Mapping[Any, object]] | None = None,
        invariants: object = (),
        dt: float | bool | None = 0,
        name: str = "system",
    ) -> None:
        tables = {
            "dynamics": dynamics,
            "parameters": parameters,
            "equilibrium": equilibrium,
            "feedback": feedback,
            "input_limits": input_limits,
            "state_limits": state_limits,
            "uncertain": uncertain,
            "disturbances": disturbances,
            "mass": mass,
            "invariants": invariants,
        }
        model = model_from({"name": name, "inputs": inputs, "dt": dt, **tables})
        object.__setattr__(self, "_model", model)

    @staticmethod
    def from_control(
        sys: "control.InputOutputSystem",
        equilibrium: object = None,
        u0: object = None,
        *,
        params: Mapping[str, Any] | None = None,
        name: str | None = None,
    ) -> "System":
        """The model of a python-control StateSpace, TransferFunction or nonlinear system.

        An update function is run once on symbols, and the equations that result are checked
        against it at sample points. A label such as ``x[0]`` becomes the name ``x0``.

        Parameters
        ----------
        sys : control.InputOutputSystem
        equilibrium, u0 : sequence or dict, optional
            The states and the inputs at the equilibrium; zero by default.
        params : dict, optional
            Overrides the system's own parameters.
        name : str, optional
        """
        from lyapsos.systems.from_control import traced_model

        return wrapped(traced_model(sys, equilibrium, u0, params, name))

    @staticmethod
    def from_urdf(
        path: PathLike,
        *,
        fixed: str | None = None,
        locked: Iterable[str] | Mapping[str, object] = (),
        passive: Iterable[str] = (),
        equilibrium: object = None,
        gravity: float = 9.81,
        joint_limits: bool = True,
        name: str | None = None,
    ) -> "System":
        """The rigid-body dynamics of a robot, about a static pose, with the file's limits.

        A joint ``knee`` gives the states ``knee`` and ``knee_rate`` and the input ``knee_effort``.
        In a joint's name, ``*`` stands for any text.

        Parameters
        ----------
        path : path
            A URDF file, or ``package://example-robot-data/...`` for one of that package.
        fixed : str, optional
            The link that is fixed to the world, with its z axis up. By default the root.
        locked : sequence or dict, optional
            Joints that do not move, at zero or at the given positions.
        passive : sequence, optional
            Joints with no input.
        equilibrium : dict or sequence, optional
            The joints' positions; zero where left out. If that would load a passive joint, the
            nearest pose that does not is taken.
        gravity : number
        joint_limits : bool
            Whether the file's position and speed limits become state limits. One that the pose is
            at or beyond is left out, and every result says so.
        name : str, optional
        """
        table: dict[str, object] = {
            "file": path,
            "fixed": fixed,
            "locked": locked,
            "passive": passive,
        }
        table |= {"gravity": gravity, "joint_limits": joint_limits}
        return wrapped(model_from({"name": name or "", "equilibrium": equilibrium, "urdf": table}))

    @property
    def name(self) -> str:
        return self._model.name

    @property
    def states(self) -> tuple[str, ...]:
        return self._model.states

    @property
    def inputs(self) -> tuple[str, ...]:
        return self._model.inputs

    @property
    def dt(self) -> float:
        return float(self._model.dt)

    @property
    def parameters(self) -> dict[str, str]:
        """Each parameter's definition, as text."""
        return texts(self._model.parameters)

    @property
    def dynamics(self) -> dict[str, str]:
        """Each state's right-hand side as text: as written, or the nominal Taylor polynomial."""
        if self._model.taylor_order is None:
            return texts(self._model.dynamics)
        expansion = expand(self._model, self._model.taylor_order)
        pairs = zip(self.states, expansion.field, strict=True)
        return {state: shifted_text(f, expansion.centre) for state, f in pairs}

    @property
    def feedback(self) -> dict[str, str]:
        """Each input's law as text, that of the LQR included. Empty for an open loop."""
        return law_texts(self._model, self._laws)

    @property
    def input_limits(self) -> dict[str, tuple[float, float]]:
        """The least and the largest value of each limited input."""
        return _in_floats(self._model.input_limits, self.inputs)

    @property
    def state_limits(self) -> dict[str, tuple[float, float]]:
        """The range of each limited state, which every region keeps to."""
        return _in_floats(self._model.state_limits, self.states)

    @property
    def disturbances(self) -> dict[str, tuple[float, float]]:
        """The least and the largest value of each disturbance."""
        return _in_floats(self._model.uncertain, self._model.disturbances)

    @property
    def invariants(self) -> tuple[str, ...]:
        """The equalities that the states satisfy, as text."""
        return tuple(invariant.text for invariant in self._model.invariants)

    @property
    def equilibrium(self) -> dict[str, float]:
        """The value of each state and input."""
        expansion = expand(self._model, 0, self._model.feedback or None)
        values = dict(zip(expansion.names, expansion.centre, strict=True))
        values |= {name: as_number(law) for name, law in expansion.feedback.items()}
        return {name: float(value) for name, value in values.items()}

    def taylor(self, order: int) -> "System":
        """The model with its closed loop truncated at `order` about the equilibrium.

        What is proved about it has ``scope="taylor"``, and may not hold for the original.
        """
        return wrapped(replace(self._model, taylor_order=checked_order(order, "taylor")))

    def with_feedback(self, law: object) -> "System":
        """The model closed by `law`, in place of any that it has. Input limits clip it.

        Parameters
        ----------
        law : expressions, array or result
            Expressions in the states: a dict by input, a list, or one for one input.
            A matrix K, as `control.lqr` gives it, means u = u0 - K(x - x0) about the equilibrium.
            The result of `state_feedback_lmi` or `synthesize` stands for its gain or controller.
        """
        source = self._model.source
        closed = replace(closed_by(replace(self._model, source=NO_FILE), law), source=source)
        return wrapped(with_ends_checked(with_ranges_kept(closed)))

    def with_lqr(self, Q: object, R: object) -> "System":
        """The model closed by the LQR of its linearisation. A weight may be just its diagonal.

        With invariants, it is the LQR on their tangent space.
        """
        closed = replace(self._model, feedback={}, lqr=read_weights(Q, R, self._model))
        return wrapped(with_ranges_kept(closed))

    def with_state_limits(self, limits: Mapping[Any, object]) -> "System":
        """The model with these limits on the states named. The others keep theirs.

        A range is of the state itself, as in ``{"x": [-2.4, 2.4]}``. None removes a state's limits.
        """
        source = self._model.source.without("state_limits")
        return wrapped(with_state_limits(replace(self._model, source=source), limits))

    def trim(self) -> "System":
        """The model about the true equilibrium nearest to the given one.

        Without a feedback law, the inputs alone are changed if that is enough. The point keeps to
        the invariants. Disturbances are at their nominal values.
        """
        point = nearest_equilibrium(self._model)
        if point is None:
            raise ModelError(
                f"{self._model.source}trim: no equilibrium was found near the given one. "
                "Give a closer one in [equilibrium], or check the equations."
            )
        moved = onto_invariants(moved_to(self._model, point))
        if moved.robot and moved.feedback:  # A closed loop's trim leaves the inputs as they were.
            from lyapsos.systems.static_pose import with_holding_efforts

            moved = with_holding_efforts(moved)
        return wrapped(with_ends_checked(with_joint_limits(moved)))

    def linearize(self) -> "control.StateSpace":
        """The exact Jacobians at the equilibrium, with every state as an output.

        The inputs are left open, whatever the feedback. A kink at the equilibrium is refused,
        unless both of its sides have the same slope, as those of ``v*abs(v)`` do. Disturbances
        are at their nominal values.
        """
        import control

        inputs = {name: self.equilibrium[name] for name in self._model.feedback}
        expansion = linearisation(moved_to(self._model, inputs))
        exact = linear_part(expansion)
        A, B = map(to_floats, exact)
        if B.shape == (1, 0):
            B = np.zeros((1, 1))  # python-control has no system of one state and no input.
        labels = {"states": self.states, "outputs": self.states, "inputs": self.inputs or len(B.T)}
        linear = control.ss(A, B, np.eye(len(A)), np.zeros(B.shape), self.dt, **labels)
        from lyapsos.systems.linear import with_unrounded

        return linear if expansion.is_rounded else with_unrounded(linear, exact[0])

    def to_control(self) -> "control.NonlinearIOSystem":
        """The model as a python-control system, with every state as an output.

        A feedback or an LQR is part of it, clipped to any limits, and then it has no inputs.
        A Taylor model stays one. Disturbances are at their nominal values, and state limits, which
        change no motion, are left out.
        """
        import control

        model, laws = self._model, self.feedback
        if model.taylor_order is not None:
            if laws:
                loop = self._loop
                assert isinstance(loop, PolynomialLoop)
                texts_of = partial(loop_text, loop=loop)
                field = dict(zip(loop.states, map(texts_of, loop.clipped_dynamics), strict=True))
                laws = {u: texts_of(law) for u, law in loop.feedback.items()} or laws
            else:
                field = self.dynamics
            dynamics = read_table(field, "[dynamics]")
            model = replace(model, dynamics=dynamics, mass={}, definitions={})
        return control.nlsys(
            UpdateFunction(model, laws),
            inputs=0 if laws else list(self.inputs) or 0,
            states=list(self.states),
            outputs=list(self.states),
            dt=self.dt,
            name=self.name.replace(".", "_"),
        )

    def save(self, path: PathLike) -> None:
        """Write a model file that `load` reads back to an equal system."""
        write_text(path, model_text(self._model, Path(path).parent))

    @cached_property
    def _laws(self) -> Laws:
        return feedback_laws(self._model)

    @cached_property
    def _loop(self) -> ClosedLoop:
        return region_loop(self._model, self._laws)

    @cached_property
    def _guide(self) -> PolynomialLoop:
        return guide_loop(self._model, self._laws, self._loop)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, System):
            return False
        return self.states == other.states and self._model == other._model

    def __hash__(self) -> int:
        return hash((self.name, self.states))

    def _repr_html_(self) -> str:
        return summary_html(repr(self))

    def __repr__(self) -> str:
        model = self._model
        lines = [f"{x}{'+' if model.dt else chr(39)} = {f.text}" for x, f in model.dynamics.items()]
        notes = [
            *([f"Taylor order {model.taylor_order}"] if model.taylor_order else []),
            *(["LQR"] if model.lqr else []),
            *(["input limits"] if model.input_limits else []),
            *(["with a mass matrix on the left"] if model.mass else []),
        ]
        if model.robot is not None:
            lines = [f"{len(model.robot.bodies)} joints of {Path(model.robot.file).name}"]
        lines += [f"{u} = {law.text}" for u, law in model.feedback.items()]
        lines = [*lines[:12], *["..."] * (len(lines) > 12)]
        if model.invariants:
            lines.append(f"on {', '.join(self.invariants)}")
        for word, ranges in (
            ("limited to", self.state_limits),
            ("disturbed by", self.disturbances),
        ):
            ends = [f"{name} in [{low:.4g}, {high:.4g}]" for name, (low, high) in ranges.items()]
            lines += [f"{word} {', '.join(ends)}"] * bool(ends)
        shown = [shortened(" ".join(line.split()), 96) for line in lines]
        title = ", ".join([f"System {self.name}", *notes])
        return "\n  ".join([title, *shown])


def _in_floats(ranges: Limits, names: Iterable[str]) -> dict[str, tuple[float, float]]:
    return {
        name: (-math.inf if low is None else float(low), math.inf if high is None else float(high))
        for name in names
        if name in ranges
        for low, high in [ranges[name]]
    }


def model_of(system: System) -> Model:
    return system._model


def laws_of(system: System) -> Laws:
    """The law of every input; empty if the loop is open."""
    return system._laws


def loop_of(system: System) -> ClosedLoop:
    """The closed loop that a region's claim is about."""
    return system._loop


def guide_of(system: System) -> PolynomialLoop:
    """A polynomial loop that is that one near its equilibrium, for a search to go by."""
    return system._guide


def wrapped(model: Model) -> System:
    system = object.__new__(System)
    object.__setattr__(system, "_model", model)
    return system


def checked_system(system: object) -> System:
    if is_control(system):
        return System.from_control(system)
    if not isinstance(system, System):
        raise ModelError(
            f"system: {system!r:.40} is not a System. Make one with lyapsos.System({{...}}) "
            "or lyapsos.load(name_or_path), or give a python-control system."
        )
    return system
