"""The tendency of an increment, linearized about the background and projected on vertical modes.

With π = δp/p, τ = δTv/Tv, layer thickness J and bars for the background, along the model's levels:

    ∂V/∂t = -(f + ζ̄) k x V - ζ k x V̄ + R π ∇T̄v - R T̄v τ ∇ln p̄ - ∇(R T̄v π + V̄·V)
    compression = -∇·V - V·∇ln J - (1 - κ) (V·∇ln p̄ + V̄·∇π)
    heating = -V·∇ln θ̄v - V̄·∇(τ - κ π)

Compression and heating drive P = R T̄v π through the resting atmosphere's vertical motion. Friction, physics and
the vertical advection of momentum are left out. Each term is arranged so that its horizontal derivative, if any,
comes after the projection. Only the vorticity ζ is taken on every level.
"""

from __future__ import annotations

from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from jedipy.compute.threads import over_rows
from jedipy.covariance.constraint.resting_modes import RestingModes, layers_below
from jedipy.fields import thermodynamics
from jedipy.fields import variables as v
from jedipy.fields.constants import EARTH_ROTATION, GRAVITY, KAPPA, R_DRY
from jedipy.fields.state import State
from jedipy.fields.variables import Layout
from jedipy.geometry.calculus import divergence, gradient_matrices, vorticity
from jedipy.geometry.stencil import Stencil
from jedipy.linear.operator import LinearOperator

# Columns are taken this many at a time, which keeps the products in cache.
_BATCH = 512
_EAST, _NORTH, _VORTICITY, _TAU, _PI = range(5)


class Part(IntEnum):
    """∂V/∂t = force - ∇ energy, and ∂P/∂t = source - ∇· flux."""

    EASTWARD_FORCE = 0
    NORTHWARD_FORCE = 1
    ENERGY = 2
    EASTWARD_FLUX = 3
    NORTHWARD_FLUX = 4
    SOURCE = 5


class _Term(NamedTuple):
    """part += (factor · profile) @ weights."""

    part: Part
    factor: np.ndarray | None  # (cell, level)
    profile: int
    weights: np.ndarray  # (level, mode)


def coriolis(latitude: np.ndarray) -> np.ndarray:
    return 2 * EARTH_ROTATION * np.sin(latitude)


class TendencyParts(LinearOperator):
    """An increment's values (cell, column) to (cell, `Part`, mode)."""

    def __init__(self, background: State, layout: Layout, modes: RestingModes) -> None:
        geometry = background.geometry
        dtype = background.geometry.dtype
        self._layout = layout
        self._dtype = dtype
        self.domain = (geometry.cell_count, layout.width)
        self._shape = (geometry.cell_count, len(Part), len(modes.speed))
        self._curl = vorticity(geometry, layout.levels)
        self._below = layers_below(layout.levels).astype(dtype)
        temperature, humidity = background[v.TEMPERATURE], background[v.HUMIDITY]
        virtual = thermodynamics.virtual_temperature(temperature, humidity)
        slopes = thermodynamics.virtual_temperature_slopes(temperature, humidity)
        self._tau_slopes = {
            name: (slope / virtual).astype(dtype)
            for name, slope in zip((v.TEMPERATURE, v.HUMIDITY), slopes, strict=True)
            if name in layout.variables
        }
        self._fall = (GRAVITY / R_DRY * np.diff(geometry.interface_height) / virtual).astype(dtype)
        self._surface_pressure = background[v.SURFACE_PRESSURE].astype(dtype)
        self._terms = [
            _Term(part, None if factor is None else np.asarray(factor, dtype), profile, weights.astype(dtype))
            for part, factor, profile, weights in _terms(background, virtual, modes)
        ]

    def apply(self, x: np.ndarray) -> np.ndarray:
        layout = self._layout
        parts = np.empty(self._shape, self._dtype)
        wind = np.stack([layout.view(x, name) for name in v.WINDS], axis=1, dtype=self._dtype)
        curl = self._curl.apply(wind)

        def project(cells: slice) -> None:
            tau = sum(slope[cells] * layout.view(x[cells], name) for name, slope in self._tau_slopes.items())
            pi = (self._fall[cells] * tau) @ self._below
            pi += (layout.view(x[cells], v.SURFACE_PRESSURE) / self._surface_pressure[cells])[:, None]
            profiles = (wind[cells, 0].copy(), wind[cells, 1].copy(), curl[cells], tau, pi)
            sums = np.zeros((len(Part), len(pi), self._shape[2]), self._dtype)
            for part, factor, profile, weights in self._terms:
                sums[part] += (profiles[profile] if factor is None else factor[cells] * profiles[profile]) @ weights
            parts[cells] = sums.swapaxes(0, 1)

        self._in_batches(project)
        return parts

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        layout = self._layout
        x = np.zeros(self.domain, self._dtype)
        curl = np.empty_like(self._fall)

        def spread(cells: slice) -> None:
            sums = np.ascontiguousarray(y[cells].swapaxes(0, 1))
            profiles = np.zeros((5, *curl[cells].shape), self._dtype)
            for part, factor, profile, weights in self._terms:
                product = sums[part] @ weights.T
                if factor is not None:
                    product *= factor[cells]
                profiles[profile] += product
            east, north, curl[cells], tau, pi = profiles
            tau += self._fall[cells] * (pi @ self._below.T)
            layout.view(x[cells], v.SURFACE_PRESSURE)[:] = pi.sum(axis=1) / self._surface_pressure[cells]
            for name, slope in self._tau_slopes.items():
                layout.view(x[cells], name)[:] = slope[cells] * tau
            for name, wind in zip(v.WINDS, (east, north), strict=True):
                layout.view(x[cells], name)[:] = wind

        self._in_batches(spread)
        wind = self._curl.adjoint(curl)
        for axis, name in enumerate(v.WINDS):
            layout.view(x, name)[:] += wind[:, axis]
        return x

    def _in_batches(self, function: Callable[[slice], None]) -> None:
        def some_batches(start: int, stop: int) -> None:
            for first in range(start, stop, _BATCH):
                function(slice(first, min(first + _BATCH, stop)))

        over_rows(some_batches, self.domain[0], self._fall.size * len(self._terms))


def _terms(background: State, virtual: np.ndarray, modes: RestingModes) -> list[_Term]:
    """The equations at the top of this file, with V̄·∇s written as ∇·(V̄ s) - s ∇·V̄."""
    geometry = background.geometry
    dtype = background.geometry.dtype
    east, north = (background[name].astype(dtype, copy=False) for name in v.WINDS)
    wind = np.stack([east, north], axis=1)
    levels = geometry.level_count
    spin = vorticity(geometry, levels).apply(wind) + coriolis(geometry.latitude).astype(dtype)[:, None]
    outflow = divergence(geometry, levels).apply(wind)
    gas_energy = (R_DRY * virtual).astype(dtype)
    log_pressure = np.log(background[v.PRESSURE], dtype=float)
    log_theta = np.log(virtual, dtype=float) - KAPPA * log_pressure
    log_heat = np.log(np.diff(geometry.interface_height), dtype=float) + (1 - KAPPA) * log_pressure

    project = modes.projection
    heat = modes.heating
    squeeze = modes.projection * modes.speed**2
    carried = ((_TAU, heat), (_PI, (1 - KAPPA) * squeeze - KAPPA * heat))
    terms = [
        _Term(Part.EASTWARD_FORCE, spin, _NORTH, project),
        _Term(Part.NORTHWARD_FORCE, spin, _EAST, -project),
        _Term(Part.EASTWARD_FORCE, north, _VORTICITY, project),
        _Term(Part.NORTHWARD_FORCE, east, _VORTICITY, -project),
        _Term(Part.ENERGY, gas_energy, _PI, project),
        *(_Term(Part.SOURCE, outflow, profile, weights) for profile, weights in carried),
    ]
    axes = (
        (_EAST, east, Part.EASTWARD_FORCE, Part.EASTWARD_FLUX),
        (_NORTH, north, Part.NORTHWARD_FORCE, Part.NORTHWARD_FLUX),
    )
    for (component, flow, force, flux), matrix in zip(axes, gradient_matrices(geometry), strict=True):
        slope = (Stencil(matrix, np.float64) @ geometry.halo).apply
        terms += [
            _Term(force, slope(gas_energy).astype(dtype), _PI, project),
            _Term(force, (gas_energy * slope(log_pressure)).astype(dtype), _TAU, -project),
            _Term(Part.ENERGY, flow, component, project),
            _Term(flux, None, component, squeeze),
            *(_Term(flux, flow, profile, weights) for profile, weights in carried),
            _Term(Part.SOURCE, slope(log_heat).astype(dtype), component, -squeeze),
            _Term(Part.SOURCE, slope(log_theta).astype(dtype), component, -heat),
        ]
    return terms
