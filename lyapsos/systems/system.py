"""The public model."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lyapsos.algebra.polynomial import as_number
from lyapsos.errors import ModelError
from lyapsos.expressions.text import expression_texts
from lyapsos.files import PathLike, write_text
from lyapsos.notebook import summary_html
from lyapsos.proof.format_2.claim_writing import texts
from lyapsos.proof.loops import ClosedLoop, PolynomialLoop
from lyapsos.systems.arguments import by_state
from lyapsos.systems.description import description, float_ranges
from lyapsos.systems.expansion import Laws, expand
from lyapsos.systems.feedback import closed_by
from lyapsos.systems.kinks import with_ends_checked
from lyapsos.systems.limits import with_state_limits
from lyapsos.systems.loop import feedback_laws, guide_loop, region_loop
from lyapsos.systems.lqr import read_weights
from lyapsos.systems.model import Model
from lyapsos.systems.model_file import checked_order, model_from, model_text
from lyapsos.systems.ranges import with_ranges_kept
from lyapsos.systems.readers.realisation import is_control
from lyapsos.systems.readers.source import NO_FILE
from lyapsos.systems.to_control import linear_system, nonlinear_system, taylor_texts
from lyapsos.systems.trim import moved_to
from lyapsos.systems.trimming import trimmed
from lyapsos.systems.written_loop import law_texts

if TYPE_CHECKING:
    import control


@dataclass(frozen=True, init=False, repr=False, eq=False)
class System:
    """An immutable model: x' = f(x, u), or x+ = f(x, u) when `dt` is positive.

    Expressions are text, sympy, numbers or `Polynomial`. Text is parsed, never run.

    Parameters
    ----------
    dynamics : dict, sequence or sympy Matrix
        Each state's name with its right-hand side. Their order is the order of the states.
        With `states`, the right-hand sides alone.
    states, inputs : sequence or sympy Matrix
        Names or symbols.
    parameters : dict
        Named constants. One may be defined by others.
    equilibrium : dict, array or control.OperatingPoint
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
    mass : dict of dict, or a square matrix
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
        dynamics: Mapping[Any, object] | Iterable[object],
        *,
        states: Iterable[object] | None = None,
        inputs: Iterable[object] = (),
        parameters: Mapping[Any, object] | None = None,
        equilibrium: object = None,
        feedback: object = None,
        input_limits: Mapping[Any, object] | None = None,
        state_limits: Mapping[Any, object] | None = None,
        uncertain: Mapping[Any, object] | None = None,
        disturbances: Mapping[Any, object] | None = None,
        mass: object = None,
        invariants: object = (),
        dt: float | bool | None = 0,
        name: str = "system",
    ) -> None:
        tables = {
            "dynamics": by_state(dynamics, states),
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

        An update function is run on symbols, along each path, and the equations are checked
        against it at sample points. A label such as ``x[0]`` becomes the name ``x0``.
        The outputs are kept, for a controller given to `with_feedback`.

        Parameters
        ----------
        sys : control.InputOutputSystem
        equilibrium, u0 : sequence or dict, optional
            The states and the inputs at the equilibrium; zero by default. The result of
            `control.find_operating_point`, as `equilibrium`, gives both.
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
        return self._texts(texts(self._model.parameters))

    @property
    def dynamics(self) -> dict[str, str]:
        """Each state's right-hand side as text: as written, or the nominal Taylor polynomial."""
        model = self._model
        return self._texts(taylor_texts(model) if model.taylor_order else texts(model.dynamics))

    @property
    def feedback(self) -> dict[str, str]:
        """Each input's law as text, that of the LQR included. Empty for an open loop."""
        return self._texts(law_texts(self._model, self._laws))

    @property
    def input_limits(self) -> dict[str, tuple[float, float]]:
        """The least and the largest value of each limited input."""
        return float_ranges(self._model.input_limits, self.inputs)

    @property
    def state_limits(self) -> dict[str, tuple[float, float]]:
        """The range of each limited state, which every region keeps to."""
        return float_ranges(self._model.state_limits, self.states)

    @property
    def disturbances(self) -> dict[str, tuple[float, float]]:
        """The least and the largest value of each disturbance."""
        return float_ranges(self._model.uncertain, self._model.disturbances)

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
        law : expressions, array, python-control system or result
            Expressions in the states: a dict by input, a list, or one for one input.
            A matrix K, as `control.lqr` gives it, means u = u0 - K(x - x0) about the equilibrium.
            A python-control system C means u = u0 - C(y - y0), as in `control.feedback`, and its
            states are added to the model's. Here y are the plant's outputs, or else its states;
            inputs of C that are named after outputs or states measure just those.
            The result of a design routine stands for its gain or controller.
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
        return wrapped(trimmed(self._model))

    def linearize(self) -> "control.StateSpace":
        """The exact Jacobians at the equilibrium, with every state as an output.

        The inputs are left open, whatever the feedback. A kink at the equilibrium is refused,
        unless both of its sides have the same slope, as those of ``v*abs(v)`` do. Disturbances
        are at their nominal values.
        """
        point = self.equilibrium if self._model.feedback else {}
        return linear_system(moved_to(self._model, {u: point[u] for u in self._model.feedback}))

    def to_control(self) -> "control.NonlinearIOSystem":
        """The model as a python-control system, with every state as an output.

        A feedback or an LQR is part of it, clipped to any limits, and then it has no inputs.
        A Taylor model stays one. Disturbances are at their nominal values, and state limits, which
        change no motion, are left out. Its `params` are the parameters of the equations and of the
        feedback. Other values for them change neither an LQR's gain nor the limits.
        """
        return nonlinear_system(self._model, self.feedback)

    def save(self, path: PathLike) -> None:
        """Write a model file that `load` reads back to an equal system."""
        write_text(path, model_text(self._model, Path(path).parent))

    def _texts(self, table: Mapping[str, str]) -> dict[str, str]:
        return expression_texts(table, (*self.states, *self.inputs, *self._model.parameters))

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
        return description(self._model)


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
