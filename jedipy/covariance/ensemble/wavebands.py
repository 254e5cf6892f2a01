"""The members split by horizontal scale, for scale-dependent localization (Buehner and Shlyaeva 2015)."""

from __future__ import annotations

from collections.abc import Sequence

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
    geometry, layout = ensemble.geometry, ensemble.layout
    bands = [Ensemble(geometry, layout, len(ensemble)) for _ in range(len(limits) + 1)]
    smoothers = [_smoother(geometry, limit) for limit in limits]
    winds = [v.WINDS] if set(v.WINDS) <= set(layout.variables) else []
    # The wind is smoothed as a vector in space: across a pole, east turns into west.
    axes = np.stack(east_north(geometry.latitude, geometry.longitude), axis=1).astype(geometry.dtype)
    for names in [*winds, *((name,) for name in layout.variables if not winds or name not in v.WINDS)]:
        whole = [ensemble[name] for name in names]
        for member in range(len(ensemble)):
            field = np.stack([values[:, member] for values in whole], axis=1)
            in_space, taken = axes.mT @ field if len(names) == 2 else field, np.zeros_like(field)
            for band, smoother in zip(bands, [*smoothers, None], strict=True):
                longer = field
                if smoother:
                    longer = axes @ smoother.mean(in_space) if len(names) == 2 else smoother.mean(in_space)
                for axis, name in enumerate(names):
                    band[name][:, member] = longer[:, axis] - taken[:, axis]
                taken = longer
    return bands


def _smoother(geometry: Geometry, limit: float) -> Smoother:
    try:
        return Smoother(geometry, limit / _HALVED_WAVELENGTH)
    except InputError as error:  # it would quote the smoother's length, which the user never gave
        raise InputError(
            f"the mesh in {geometry.name} cannot tell apart the waves longer than {limit:g} m.\n"
            f"A bare number is in metres; for kilometres write '{limit:g} km'."
        ) from error
