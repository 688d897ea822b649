"""An H-infinity design as python-control systems. Importing this imports python-control."""

from typing import Any

import control
import numpy as np

from lyapsos.proof.claims import Rows
from lyapsos.systems.readers.realisation import realisation


def plant_of(rows: Rows) -> control.StateSpace:
    """The rows are the denominator and then the numerators, in ascending powers."""
    bottom, *tops = _descending(rows)
    return _state_space(control.tf([[top] for top in tops], [[bottom]] * len(tops)))


def controller_of(rows: Rows) -> control.TransferFunction:
    bottom, *tops = _descending(rows)
    transfer = control.tf([tops], [[bottom] * len(tops)])
    if len(tops) == 1 or len(bottom) == 1:
        return transfer
    return RealisedTransferFunction(transfer)


def _descending(rows: Rows) -> list[list[float]]:
    return [[float(c) for c in reversed(row)] or [0.0] for row in rows]


def _state_space(transfer: control.TransferFunction) -> control.StateSpace:
    return control.ss(*(np.array(M, float) for M in realisation(transfer, "")), transfer.dt)


class RealisedTransferFunction(control.TransferFunction, control.StateSpace):  # type: ignore[misc]
    """A transfer function of several inputs that has its matrices too, with each pole once.

    python-control needs those to join it to a plant, and cannot find them without Slycot.
    """

    def __init__(self, transfer: control.TransferFunction) -> None:
        space, self._transfer = _state_space(transfer), transfer
        states = {"nstates": space.nstates, "state_index": space.state_index}
        self.__dict__.update(vars(space) | vars(transfer) | states)

    @property
    def state_labels(self) -> list[str]:
        return _Labels(self.state_index)

    def __reduce__(self) -> tuple[Any, ...]:
        """A StateSpace holds functions that cannot be pickled."""
        own = {name: value for name, value in vars(self).items() if not callable(value)}
        return RealisedTransferFunction, (self._transfer,), own


class _Labels(list[str]):
    """`control.ss` copies a system only with its labels; `control.tf`, only if they are false."""

    def __bool__(self) -> bool:
        return False
