"""The result for a level that was asked for and is not proved."""

import math
from dataclasses import replace

from lyapsos.lyapunov.result import state_at
from lyapsos.regions.best import Best
from lyapsos.regions.limited_by import cause_of
from lyapsos.regions.region import Region
from lyapsos.regions.summary import rounded_up_text
from lyapsos.run import OutOfTimeError
from lyapsos.status import Status


def short_of_level(unproved: Region, search: Best, failure: BaseException) -> Region:
    """`unproved` says why, as it would if no level had been asked for."""
    height = search.sweep.height
    asked = "A global region" if math.isinf(height) else f"The level {height:.15g}"
    if point := search.refutation():
        top, state = rounded_up_text(point.level), state_at(search.loop, point.point)
        unless = ", unless the inner level were above it" * (
            search.loop.is_forced and not point.limit
        )
        message = (
            f"{asked} is ruled out by {cause_of(point, search)}. There V = {top}, so only lower "
            f"levels can hold for this V{unless}. Give one, or leave out level for the highest "
            "that can be proved."
        )
        return replace(
            unproved,
            status=Status.REFUTED,
            message=message,
            counterexample=state,
            upper_bound=point.level,
            ceiling_point=state,
        )
    remedy = " Leave out level for the highest that can be."
    if math.isfinite(height) and search.best and not isinstance(failure, OutOfTimeError):
        remedy = f" The highest level that was is {search.level}."
    return replace(unproved, message=f"{asked} was not proved.{remedy} {unproved.message}")
