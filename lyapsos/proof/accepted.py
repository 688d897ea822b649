"""The way to the kernel. A search checks each witness as it finds it, and then the whole proof.

Witnesses and polynomials never change, so the second check of the very same pair is left out.
"""

from weakref import WeakKeyDictionary

from lyapsos.proof.kernel.identity import Condition, require_proved
from lyapsos.proof.kernel.witness import RejectedError, Witness

_ACCEPTED: WeakKeyDictionary[Witness, object] = WeakKeyDictionary()


def require_witness(name: str, condition: Condition, witness: Witness, cone: str) -> None:
    groups = [condition.polynomial], *condition.on, condition.errors
    terms = [[p is not None and (p.variables, p) for p in group] for group in groups]
    if _ACCEPTED.get(witness) != (question := (cone, condition.definite, terms)):
        try:
            require_proved(condition, witness, cone)
        except RejectedError as rejection:
            raise RejectedError(f"the witness of '{name}' fails: {rejection}") from None
        _ACCEPTED[witness] = question


def is_proved(condition: Condition, witness: Witness, cone: str) -> bool:
    try:
        require_witness("", condition, witness, cone)
    except RejectedError:
        return False
    return True
