"""What to say when growth gains nothing on its start."""

from lyapsos.growth.inner_set import INNER_FACTOR
from lyapsos.proof.statement import state_text
from lyapsos.regions.best import Best

NO_PROPOSAL = (
    "the search found no larger region near it. It is local: try a higher degree, or another start."
)
ENCLOSED = (
    "V was not seen to stop decreasing, so only the enclosures of the model's functions limit it."
)
NO_ROUND = "the solver could not take a step from it. Try another solver, cone or start."
NO_SEED = (
    "the search moves only a polynomial V that is positive everywhere and strictly falls, and no "
    "such V was found to begin with. Give one as V, or its matrix as start."
)
NO_LINEARISATION = (
    "on invariants the search goes by the linearisation, which is not asymptotically stable."
)
WIDE_INNER_SET = (
    f"a larger region was found, but its inner set reaches over {INNER_FACTOR} times as far."
)
NOT_KEPT = (
    "a new law would not keep the invariants. List only those that hold whatever the inputs are."
)


def shortfall(search: Best) -> str:
    """Why a proposal, which has the level 1, was not proved that far."""
    if search.best is None:
        return "a larger region was proposed, but none of it was proved. Try another start."
    if (ceiling := search.ceiling) and ceiling.point and ceiling.level < (1 + search.level) / 2:
        return (
            f"the V that was proposed stops decreasing at {ceiling.level:.3g} of its level, where "
            f"{state_text(search.loop, ceiling.point)}. Try a higher degree, or another start."
        )
    return (
        f"a larger region was proposed, but only {search.level:.3g} of its level was proved. The "
        "cone, or the enclosures of the model's functions, limit it."
    )
