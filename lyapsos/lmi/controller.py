"""An H-infinity design as python-control systems. Importing this imports python-control."""

from typing import Any

import control
import numpy as np

from lyapsos.proof.claims import Rows


def plant_of(rows: Rows) -> control.StateSpace:
    """In the controllable canonical form. The rows are a monic denominator and the numerators."""
    bottom, *tops = ([*row, *[0] * (len(rows[0]) - len(row))] for row in rows)
    n = len(bottom) - 1
    A = np.eye(n, k=-1)
    A[:1] = [-float(c) for c in reversed(bottom[:n])]
    C = [[float(top[k] - top[n] * bottom[k]) for k in reversed(range(n))] for top in tops]
    D = [[float(top[n])] for top in tops]
    return control.ss(A, np.eye(n, 1), np.reshape(C, (len(tops), n)), D, dt=0)


def controller_of(rows: Rows) -> control.TransferFunction:
    bottom, *tops = ([float(c) for c in reversed(p)] for p in rows)
    transfer = control.tf([tops], [[bottom] * len(tops)])
    return (
        transfer
        if len(tops) == 1 or len(bottom) == 1
        else RealisedTransferFunction(rows, vars(transfer))
    )


class RealisedTransferFunction(control.TransferFunction, control.StateSpace):  # type: ignore[misc]
    """A transfer function of several inputs that has its matrices too, with each pole once.

    python-control needs those to join it to a plant, and cannot find them without Slycot.
    """

    def __init__(self, rows: Rows, transfer: dict[str, Any]) -> None:
        dual = plant_of(rows)
        space = control.ss(dual.A.T, dual.C.T, dual.B.T, dual.D.T)
        own = {"nstates": space.nstates, "state_index": space.state_index, "_rows": rows}
        self.__dict__.update(vars(space) | transfer | own)

    @property
    def state_labels(self) -> list[str]:
        return _Labels(self.state_index)

    def __reduce__(self) -> tuple[Any, ...]:
        return RealisedTransferFunction, (
            self._rows,
            {k: v for k, v in vars(self).items() if not callable(v)},
        )


class _Labels(list[str]):
    """`control.ss` copies a system only with its labels; `control.tf`, only if they are false."""

    def __bool__(self) -> bool:
        return False
