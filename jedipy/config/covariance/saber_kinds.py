"""SABER's central blocks `Ensemble` and `Hybrid`, rewritten as the covariances of those names."""

from typing import Any

from jedipy.config.parsing.document import Block, Items
from jedipy.config.parsing.faults import faults_at
from jedipy.config.parsing.spellings import move, move_all, put

_CENTRE = "saber central block"
_KINDS = {"Ensemble": "ensemble", "Hybrid": "hybrid"}
_TRANSFORM = (
    "'ensemble transform' is not supported. A calibration's 'output ensemble' writes the members with its blocks "
    "taken out. List those, and put the blocks under 'saber outer blocks'."
)


def has_kind_in_centre(covariance: Any) -> bool:
    """For a block of YAML, before or after `respell_as_kind`."""
    centre = covariance.get(_CENTRE) if isinstance(covariance, dict) else None
    return isinstance(centre, dict) and (str(centre.get("saber block name")) in _KINDS or "covariance model" in centre)


def respell_as_kind(covariance: Block) -> None:
    centre = covariance[_CENTRE]
    if "saber block name" not in centre:
        return
    if "ensemble transform" in centre:
        raise faults_at({(_CENTRE, "ensemble transform"): _TRANSFORM})
    kind = _KINDS[centre["saber block name"]]
    move(centre, "saber block name", centre, "covariance model")
    centre["covariance model"] = kind
    if kind == "ensemble":
        _respell_ensemble(covariance, centre)
    else:
        _respell_hybrid(centre)


def _respell_ensemble(covariance: Block, centre: Block) -> None:
    if isinstance(members := covariance.get("ensemble"), Block):
        move_all(members, centre)
        del covariance["ensemble"]
    if isinstance(localization := centre.get("localization"), Block) and _CENTRE in localization:
        put(localization, "localization method", "SABER", localization.place)
    _lift(centre.get("inflation field"), "model file")


def _respell_hybrid(centre: Block) -> None:
    for key in ("run in parallel", "geometry"):  # how SABER shares the components among its ranks
        centre.pop(key, None)
    components = centre.get("components")
    for component in components if isinstance(components, Items) else ():
        if isinstance(component, Block):
            _lift(component.get("weight"), "file")
            if isinstance(covariance := component.get("covariance"), Block) and "covariance model" not in covariance:
                put(covariance, "covariance model", "SABER", covariance.place)


def _lift(block: Any, key: str) -> None:
    """Put the keys of the inner block `key` in its place."""
    if isinstance(block, Block) and isinstance(inner := block.get(key), Block):
        del block[key]
        move_all(inner, block)
