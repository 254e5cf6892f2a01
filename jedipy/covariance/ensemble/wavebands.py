"""The members split by horizontal scale, for scale-dependent localization (Buehner and Shlyaeva 2015)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from jedipy.covariance.nicas.horizontal import Smoother
from jedipy.errors import InputError
from jedipy.fields import variables as v
from jedipy.fields.ensemble import Ensemble
from jedipy.geometry.geometry import Geometry
from jedipy.geometry.sphere import east_north

# A Gaspari-Cohn weighted mean out to some distance halves the waves that are this many times as long.
_HALVED_WAVELENGTH = 1.44


def in_wavebands(ensemble: Ensemble, limits: Sequence[float]) -> list[Ensemble]:
    """The waves longer than each of the falling `limits` in metres, then the rest. They add up to the members."""
    if not limits:
        return [ensemble]
    geometry = ensemble.geometry
    layout = ensemble.layout
    bands = [Ensemble(geometry, layout, len(ensemble)) for _ in range(len(limits) + 1)]
    smoothers = [_smoother(geometry, limit) for limit in limits]
    has_wind = set(v.WINDS) <= set(layout.variables)
    groups: list[tuple[str, ...]] = [v.WINDS] if has_wind else []
    groups += [(name,) for name in layout.variables if not (has_wind and name in v.WINDS)]
    # The wind is smoothed as a vector in space: across a pole, east turns into west.
    axes = np.stack(east_north(geometry.latitude, geometry.longitude), axis=1).astype(geometry.dtype)
    for names in groups:
        whole = [ensemble[name] for name in names]
        for member in range(len(ensemble)):
            field = np.stack([values[:, member] for values in whole], axis=1)
            parts = _split(field, smoothers, axes if names == v.WINDS else None)
            for band, part in zip(bands, parts, strict=True):
                for axis, name in enumerate(names):
                    band[name][:, member] = part[:, axis]
    return bands


def _split(field: np.ndarray, smoothers: Sequence[Smoother], axes: np.ndarray | None) -> Iterator[np.ndarray]:
    """Each band of a field (cell, component, level): what one smoother keeps that the one before did not.

    For the wind, `axes` (cell, 2, 3) are the eastward and northward unit vectors.
    """
    in_space = field if axes is None else axes.mT @ field
    longer = np.zeros_like(field)
    for smoother in smoothers:
        smooth = smoother.mean(in_space) if axes is None else axes @ smoother.mean(in_space)
        yield smooth - longer
        longer = smooth
    yield field - longer


def _smoother(geometry: Geometry, limit: float) -> Smoother:
    try:
        return Smoother(geometry, limit / _HALVED_WAVELENGTH)
    except InputError as error:  # it would quote the smoother's length, which the user never gave
        raise InputError(
            f"the mesh in {geometry.name} cannot tell apart the waves longer than {limit:g} m.\n"
            f"A bare number is in metres; for kilometres write '{limit:g} km' in YAML, or {1000 * limit:.0f}."
        ) from error
