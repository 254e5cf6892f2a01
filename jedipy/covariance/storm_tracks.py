"""Made-up errors whose statistics no B of jedipy's has, to stand for the true ones in a twin case."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from jedipy.covariance.static.covariance import StaticCovariance
from jedipy.covariance.static.statistics import ErrorStatistics
from jedipy.fields import variables as v
from jedipy.fields.increment import Increment
from jedipy.fields.state import State

# The true errors differ from the built-in B in scale and by place, so the ensemble has something to add.
_TRUE_STATISTICS = {
    v.STREAM_FUNCTION: ErrorStatistics(horizontal_length=3600e3),
    v.VELOCITY_POTENTIAL: ErrorStatistics(horizontal_length=3600e3),
    v.TEMPERATURE: ErrorStatistics(horizontal_length=2400e3),
    v.HUMIDITY: ErrorStatistics(horizontal_length=1800e3),
}


def perturbed_states(background: State, seed: int) -> Iterator[State]:
    """The background plus balanced random errors, largest in storm tracks. The draws depend on the partition."""
    geometry = background.geometry
    covariance = StaticCovariance(background, statistics=_TRUE_STATISTICS)
    root = covariance.square_root
    rng = np.random.default_rng([seed, geometry.comm.rank])
    track = np.exp(-(((np.abs(geometry.latitude) - np.pi / 4) / 0.3) ** 2))
    envelope = (0.7 + track * (0.6 + 0.6 * np.cos(3 * geometry.longitude))).astype(geometry.dtype)[:, None]
    while True:
        errors = envelope * root.apply(rng.standard_normal(root.domain).astype(geometry.dtype))
        yield background + Increment(geometry, covariance.layout, errors)
