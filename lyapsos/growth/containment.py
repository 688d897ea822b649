"""The largest level set of a shape that a proved region contains, added to its certificate."""

from dataclasses import replace

from lyapsos.algebra.numbers import binary, significant_below
from lyapsos.algebra.polynomial import Polynomial, compose
from lyapsos.algebra.sets import BasicSet
from lyapsos.growth.size import least_shape
from lyapsos.proof.certificate import Certificate, certified, claim_of, proof_of, region_claim
from lyapsos.proof.kernel.identity import Condition
from lyapsos.regions.frame import shape_axes
from lyapsos.regions.ranges import witness_for
from lyapsos.regions.s_procedure import LEVEL_DIGITS
from lyapsos.sos.settings import Settings

_FIRST_GAP = 1e-5
_HALVINGS = 14


def with_shape(
    certificate: Certificate, shape: Polynomial | None, settings: Settings
) -> Certificate | None:
    """The same region, with this shape in place of any that it had."""
    claim, proof = (
        replace(region_claim(certificate), shape=shape, beta=None),
        replace(proof_of(certificate), shape_coordinates=()),
    )
    witnesses = {name: w for name, w in proof.witnesses.items() if name != "containment"}
    if shape is not None and claim.level is not None:
        forms = [form * proof.radius for form in proof.coordinates]
        names = forms[0].variables
        axes = shape_axes(*(compose(q, forms, names) for q in (claim.V, shape)))
        forms = [compose(form, axes, names) for form in forms]
        V, p = (compose(q, forms, names) for q in (claim.V, shape))
        proof = replace(proof, shape_coordinates=forms)
        low, high = 0.0, least_shape(V / claim.level, p, settings.run)
        trial = high * (1 - _FIRST_GAP)
        for _ in range(_HALVINGS):
            beta = significant_below(binary(trial), LEVEL_DIGITS)
            if witness := witness_for(Condition(claim.level - V, BasicSet((beta - p,))), settings):
                low, claim, witnesses["containment"] = trial, replace(claim, beta=beta), witness
            else:
                high = trial
            if high - low < 1e-3 * high:
                break
            trial = (low + high) / 2
    elif claim == claim_of(certificate) and proof.cone == settings.cone.name:
        return certificate
    with settings.run.phase("prove"):
        return certified(claim, replace(proof, cone=settings.cone.name, witnesses=witnesses))
