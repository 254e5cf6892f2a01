"""SABER's blocks from their settings and files, on one mesh."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from jedipy.assembly.saber.files import balance_files, deviation_file, folders_of_deviations
from jedipy.assembly.saber.lengths import BlockReader
from jedipy.config.covariance.bump import BumpSettings, in_model_names, values_of
from jedipy.config.covariance.saber import (
    OuterBlockSettings,
    SaberSettings,
)
from jedipy.config.model import GeometrySettings, StateSettings
from jedipy.covariance.nicas.bump_shape import smooth_interpolation
from jedipy.covariance.saber import Central, OuterBlock
from jedipy.covariance.static.balance import Balance, Regression
from jedipy.covariance.static.bins import Bins
from jedipy.covariance.static.deviations import Deviations
from jedipy.errors import InputError
from jedipy.fields.state import State
from jedipy.fields.variables import PRESSURE
from jedipy.formats.covariance.bump_balance import StoredBalance, read_balance
from jedipy.formats.mpas.state_reader import read_member
from jedipy.geometry.geometry import Geometry
from jedipy.geometry.profiles import by_level
from jedipy.geometry.sphere import latitude_longitude
from jedipy.geometry.triangulated import interpolation_between


def background_of_blocks(mesh: GeometrySettings, given: StateSettings, geometry: Geometry) -> State:
    """All that the blocks themselves need of it: its date and, for a `bump vunit` of pressure, its pressure."""
    if not mesh.needs_pressure():
        return State(geometry, {}, given.date)
    with given.blame():
        return read_member(given.path(None), geometry, given.date, [PRESSURE])


def read_correlations(settings: SaberSettings, reader: BlockReader) -> Central:
    block = settings.saber_central_block
    control = reader.layout.variables
    nearby = folders_of_deviations(settings, reader.meshes.background.date)
    groups = block.groups(control)
    left_out = [name for name in control if not any(name in group.variables for group in groups)]
    if left_out and block.saber_block_name != "ID":
        reader.warn(f"BUMP_NICAS does not act on {', '.join(left_out)}, whose errors are therefore uncorrelated.")
    if block.bump.stored_operator:
        return [reader.stored_operator(block, group) for group in groups]
    return [reader.correlation(block, group, "cor", nearby) for group in groups]


def read_outer_block(block: OuterBlockSettings, reader: BlockReader) -> OuterBlock:
    with block.bump.blame():
        return _balance(block, reader) if block.is_balance else _deviations(block, reader)


def explicit_deviations(bump: BumpSettings, names: Sequence[str], reader: BlockReader) -> dict[str, np.ndarray]:
    fields = {}
    for name in names:
        if (values := values_of(bump.variance.stddev, name)) is None:
            raise InputError(f"'variance > stddev' has no value for {name}.")
        fields[name] = by_level(reader.geometry, values)[:, : reader.layout.depth(name)]
    return fields


def _deviations(block: OuterBlockSettings, reader: BlockReader) -> Deviations:
    geometry = reader.geometry
    layout = reader.layout
    names = block.active(layout.variables)
    with geometry.comm.together():
        path = deviation_file(block, reader.meshes.background.date)
    fields = reader.fields(path, names) if path else explicit_deviations(block.bump, names, reader)
    for name, field in fields.items():
        if path and field.shape[1] != layout.depth(name):
            raise InputError(f"{name} has levels in the background or in {path}, but not in both.")
        if (least := geometry.comm.min(float(field.min()))) < 0:
            raise InputError(f"{path}: {name} falls to {least:g}, but a standard deviation cannot be negative.")
        if not geometry.comm.any(field.any()):
            reader.warn(f"{path or 'stddev'}: the standard deviation of {name} is 0 everywhere.")
    reader.monitor.say(f"Standard deviations of {', '.join(names)}: from {path or 'the YAML'}")
    return Deviations(geometry, layout, {name: block.stddev_scale_factor * field for name, field in fields.items()})


def _balance(block: OuterBlockSettings, reader: BlockReader) -> Balance:
    bump = block.bump
    geometry = reader.geometry
    layout = reader.layout
    pairs = block.pairs()
    comm = geometry.comm
    stored = None
    with comm.together():
        files = balance_files(bump, reader.meshes.background.date)
        if comm.is_root:
            stored = read_balance(files, [bump.io.pair_in_file(*pair) for pair in pairs], in_model_names)
    balance = comm.broadcast(stored)
    assert balance is not None
    if (levels := balance.matrices[0].shape[1]) != geometry.level_count:
        raise InputError(f"{files} has {levels} levels, but the mesh in {geometry.name} has {geometry.level_count}.")
    weights = _balance_weights(balance, bump, reader)
    regressions = []
    for (source, target), matrices in zip(pairs, balance.matrices, strict=True):
        for axis, name in ((1, target), (2, source)):
            if layout.depth(name) == 1:
                matrices = matrices.take([_surface_row(matrices, axis, bump)], axis)
        if not matrices.any():
            reader.warn(f"{files}: the regression of {target} on {source} is 0 everywhere.")
        regressions.append(Regression(source, target, np.ascontiguousarray(matrices), weights))
    places = f"in {len(balance.points)} bands of latitude" if balance.in_bands else f"at {len(balance.points)} points"
    reader.monitor.say(f"Vertical balance {places}: from {files}")
    return Balance(geometry, layout, regressions)


def _balance_weights(balance: StoredBalance, bump: BumpSettings, reader: BlockReader) -> csr_array:
    """(cell, point), by BUMP's rules."""
    geometry = reader.geometry
    sampling = bump.sampling
    if balance.in_bands:
        return Bins("latitude", np.degrees(latitude_longitude(balance.points)[0])).weights(geometry, None)
    if sampling.interpolation_type == "si" and not balance.is_own:
        return smooth_interpolation(balance.points, geometry.points, sampling.averaging_length_scale or 0.0)
    if sampling.interpolation_type not in ("c0", "si"):
        reader.warn(f"the balance is interpolated linearly, as by 'c0', and not by '{sampling.interpolation_type}'.")
    return interpolation_between(balance.points, geometry.points)


def _surface_row(matrices: np.ndarray, axis: int, bump: BumpSettings) -> int:
    """A training puts a surface field on the lowest level or on the highest, and leaves the other empty."""
    at_ground, at_top = (matrices.take(row, axis).any() for row in (0, -1))
    if at_ground and at_top:
        at_top = bump.model.surface_at_top is not False
    return -1 if at_top else 0
