"""A grown V at the scale at which its region has the level that was asked for.

The scaled V is proved afresh, since a proof's enclosures and bands have the scale built in.
"""

from contextlib import suppress
from dataclasses import replace

from flint import fmpq

from lyapsos.algebra.numbers import binary, number_text, significant_above
from lyapsos.algebra.polynomial import Polynomial
from lyapsos.conditions.s_procedure import LEVEL_DIGITS
from lyapsos.growth.containment import with_shape
from lyapsos.growth.growth import Growth
from lyapsos.proof.certificate import region_claim
from lyapsos.proof.claims import RegionClaim
from lyapsos.proof.statement import loop_text
from lyapsos.regions.attraction import Attempt
from lyapsos.regions.region import Region, no_region
from lyapsos.regions.region_search import Options, RegionSearch
from lyapsos.status import Status

# Shares of the region's level to aim at, in turn. The best level may not be proved a second time.
_SHARES = (1.0, 0.9999, 0.99, 0.9, 0.5)


def scale_to_level(growth: Growth) -> bool:
    """Whether the best region now has the level asked for, if any was."""
    assert growth.best is not None
    claim, asked, source = region_claim(growth.best), growth.asked, growth.source
    if not asked.is_fixed or claim.level == asked.level:
        return True
    if claim.level is None or asked.level is None:
        return False
    settings = source.settings if source else replace(growth.settings, lifts_inputs=True)
    options = source.options if isinstance(source, RegionSearch) else Options(sparse=None)
    options = Options(sparse=options.sparse, coordinates=options.coordinates)
    factor = asked.level / claim.level
    with settings.run.without_limit(), suppress(KeyboardInterrupt):
        for share in _SHARES:
            factor = significant_above(factor / binary(share), LEVEL_DIGITS)
            attempt = Attempt(growth.system, settings, asked, options)
            found = attempt.region(_times(factor, claim)).certificate
            if found and (shaped := with_shape(found, growth.shape, settings)):
                growth.best, growth.source = shaped, attempt.search
                return True
            if attempt.search and not found and attempt.search.level:
                factor *= asked.level / binary(max(attempt.search.level, asked.height / 2))
    return False


def _times(factor: fmpq, claim: RegionClaim) -> str:
    if isinstance(claim.V, Polynomial):
        return loop_text(claim.V * factor, claim.loop)
    return f"{number_text(factor)}*({loop_text(claim.V, claim.loop)})"


def off_level(region: Region, growth: Growth) -> Region:
    """For a region whose level is not the one asked for."""
    assert growth.best is not None
    claim = region_claim(growth.best)
    if claim.level is None:
        return replace(region, message=f"{region.message} So the level asked for holds, like any.")
    if growth.asked.level is not None:
        note = f" V is not scaled to the level {growth.asked.height:.15g}: that was not proved."
        return replace(region, message=region.message + note)
    status = Status.UNKNOWN if growth.was_stopped else Status.INFEASIBLE
    message = (
        f"No V that proves every state was found{' in the time given' * growth.was_stopped}. "
        "Leave out level for the largest region that can be proved."
    )
    failed = no_region(growth.system, claim.loop, None, growth.settings.cone, status, message)
    return replace(failed, history=region.history)
