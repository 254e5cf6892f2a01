"""The covariances and SABER's blocks that jedipy lacks, which a hybrid may still list with a weight of 0."""

from typing import Any

from jedipy.config.covariance.models import COVARIANCES
from jedipy.config.parsing.unsupported import OWN_STATIC_B

_INNER_GRID = "Blocks act on the MPAS mesh of their outer loop, which may be coarser than the background's."
_SPECTRAL = "To localize each scale with its own length, use jedipy's own localization with 'wavebands'."
_ADVICE = {
    **dict.fromkeys(("gsi static covariance", "gsi covariance", "gsi hybrid covariance"), OWN_STATIC_B),
    **dict.fromkeys(("diffusion", "FastLAM", "spectral covariance"), f"The nearest is BUMP_NICAS. {OWN_STATIC_B}"),
    **dict.fromkeys(("interpolation", "gsi interpolation to model grid"), _INNER_GRID),
    **dict.fromkeys(("spectral to gauss", "spectral analytical filter"), _SPECTRAL),
    **dict.fromkeys(("write fields", "write variances"), "It changes nothing, so leave it out."),
    "BUMP_PsiChiToUV": "Use the 'linear variable change' Control2Analysis.",
}


def refusal_of_block(name: Any) -> str:
    """Empty for a block that jedipy has, or that is not known to be SABER's."""
    advice = _ADVICE.get(name) if isinstance(name, str) else None
    return f"the block '{name}' is not supported. {advice}" if advice else ""


def is_lacking(covariance: Any) -> bool:
    """Whether this block of YAML names a covariance, or somewhere in it a block, that jedipy lacks."""
    if isinstance(covariance, list):
        return any(map(is_lacking, covariance))
    if not isinstance(covariance, dict):
        return False
    model = covariance.get("covariance model")
    if isinstance(model, str) and model not in COVARIANCES:
        return True
    return bool(refusal_of_block(covariance.get("saber block name"))) or is_lacking(list(covariance.values()))
