"""What a claim of format 1 shows that its proof does not vouch for."""

from lyapsos.algebra.numbers import number_text, significant
from lyapsos.proof.claims import Claim, loops_of
from lyapsos.proof.statement import some_of


def unvouched(claim: Claim) -> list[str]:
    notes = []
    for loop in loops_of(claim):
        if loop.is_residual_removed:
            pairs = sorted(zip(loop.residual, loop.states, strict=True), key=lambda p: -abs(p[0]))
            removed = [f"{number_text(significant(r, 2))} from {x}" for r, x in pairs if r]
            notes.append(
                f"This is about the equations with constants removed as rounding noise: "
                f"{some_of(removed)}. Give the model to check it for the equations as they are."
            )
        if loop.is_law_unchecked:
            notes.append(
                "Format 1 holds only the closed loop, so the feedback that it lists is not "
                "checked. Give the model to check it."
            )
    return list(dict.fromkeys(notes))
