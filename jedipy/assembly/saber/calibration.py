"""The `calibration` of SABER's blocks: from the outermost inwards, each on samples with the others taken out."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial

import numpy as np

from jedipy.assembly.files import NamedFile
from jedipy.assembly.meshes import Meshes
from jedipy.assembly.saber.build import explicit_deviations, read_correlations, read_outer_block
from jedipy.assembly.saber.files import LengthFiles, Purpose, folders_of_deviations, record_path
from jedipy.assembly.saber.lengths import BlockReader
from jedipy.assembly.saber.samples import Members
from jedipy.assimilation.variational.monitor import Monitor
from jedipy.config.covariance.bump import BumpSettings
from jedipy.config.covariance.saber import BlockSettings, Group, OuterBlockSettings, SaberSettings
from jedipy.config.model import OutputSettings
from jedipy.covariance.nicas.bump_shape import HORIZONTAL_WIDENING, VERTICAL_WIDENING
from jedipy.covariance.nicas.vertical import COORDINATES_OF_BUMP
from jedipy.covariance.saber import BumpLengths, Central, OuterBlock, correlation_root
from jedipy.covariance.static.balance import Balance, Regression
from jedipy.covariance.static.bins import Bins
from jedipy.covariance.static.deviations import Deviations
from jedipy.errors import InputError, suggest
from jedipy.fields.state import State
from jedipy.fields.variables import Layout
from jedipy.formats.covariance.bump_balance import write_balance, written_balance_files
from jedipy.formats.mpas.state_writer import write_new_file
from jedipy.formats.storage.output import all_or_none, provenance
from jedipy.geometry.geometry import Geometry
from jedipy.geometry.interpolation import nearest_cell
from jedipy.geometry.sphere import point_at
from jedipy.parallel.launch import world
from jedipy.training.calibration import Samples, estimate_balance, estimate_correlations, estimate_deviations
from jedipy.training.localization import diagnose
from jedipy.training.plan import ControlVariable, Coupling, Plan

FIELDS_FORMAT_VERSION = 1
_LATITUDE_WIDTH = 10.0
_SMOOTHING_LENGTH = 3000e3

Found = list[tuple[Group, BumpLengths]]


def calibration_outputs(settings: SaberSettings, date: datetime | None) -> list[NamedFile]:
    files = [NamedFile(path, settings.output_ensemble) for path in _member_paths(settings, date)]
    for block in (block for block in settings.blocks() if block.calibration):
        bump = block.bump
        files += [NamedFile(output.path(date), output) for _, output in _outputs(block)]
        if isinstance(block, OuterBlockSettings):
            stems = bump.io.stem("vbal", date), bump.io.stem("sampling", date)
            paths = written_balance_files(*stems, world().size) if block.is_balance and block.needs_members() else []
            files += [NamedFile(path, bump.io) for path in paths]
        else:
            records = dict.fromkeys(record_path(grid, date) for grid in bump.each_grid() if grid.drivers.compute_nicas)
            files += [NamedFile(path, bump.io) for path in records]
    return files


def _member_paths(settings: SaberSettings, date: datetime | None) -> list[str]:
    if (output := settings.output_ensemble) is None:
        return []
    return [output.model_copy(update={"member": n + 1}).path(date) for n in range(len(settings.samples()))]


def _outputs(block: BlockSettings) -> list[tuple[str, OutputSettings]]:
    outputs: list[tuple[str, OutputSettings]] = [(each.parameter, each.file) for each in block.bump.output_model_files]
    return outputs + ([("stddev", own)] if (own := block.bump.write_to_model_file) else [])


def _edge_to_edge(bands: Bins, geometry: Geometry) -> np.ndarray:
    """The bands' latitudes in radians. SABER stops at a cell beyond the outermost, as a rounded pole may be."""
    latitudes = np.radians(bands.labels)
    latitudes[0] = min(latitudes[0], geometry.comm.min(float(geometry.latitude.min())))
    latitudes[-1] = max(latitudes[-1], geometry.comm.max(float(geometry.latitude.max())))
    return latitudes


class Calibration:
    """`run` writes the files, and leaves the `correlations` and the outer `blocks` in `layout`. Collective."""

    def __init__(self, settings: SaberSettings, background: State, control: Sequence[str], monitor: Monitor) -> None:
        self._settings, self._background, self._monitor = settings, background, monitor
        self._geometry, self._date = background.geometry, background.date
        settings.check_variables(control)
        self._members = Members(settings.samples(), self._geometry, control, self._date)
        self.layout = self._members.layout
        self._reader = BlockReader(Meshes(background), self._geometry, self.layout, monitor)
        self._unit = settings.saber_central_block.vertical_unit or "modellevel"
        self.correlations: Central = []
        self.blocks: list[OuterBlock] = []

    def run(self) -> None:
        settings = self._settings
        with self._monitor.phase("calibrate"), all_or_none():
            for block in settings.blocks():
                if block.calibration and (replaced := block.bump.replaced_keys()):
                    self._monitor.say(
                        f"{block.saber_block_name}: jedipy samples, fits and smooths in its own way, "
                        f"and does not use: {', '.join(replaced)}"
                    )
            for outer in reversed(settings.outer_blocks()):
                with outer.bump.blame():
                    self._members.blocks.append(self._outer(outer))
            self.blocks = self._members.blocks[::-1]
            if paths := _member_paths(settings, self._date):
                count = max(block.bump.ensemble_sizes.sub_ensembles for block in settings.blocks())
                for path, values in zip(paths, self._members.departures(count), strict=True):
                    self._write(path, self.layout.split(values))
            with settings.saber_central_block.bump.blame():
                self._central()
        for file in calibration_outputs(settings, self._date):
            self._monitor.say(f"Wrote {file.path}")

    def _samples(self, bump: BumpSettings) -> Samples:
        return partial(self._members.samples, bump.ensemble_sizes.sub_ensembles)

    def _part(self, names: Sequence[str]) -> Layout:
        return replace(self.layout, variables=tuple(names))

    def _write(self, path: str, fields: Mapping[str, np.ndarray]) -> None:
        stored = {name: self._reader.on_cells(field, self.layout.depth(name)) for name, field in fields.items()}
        attributes = provenance("calibration", FIELDS_FORMAT_VERSION) | {"bump_vunit": self._unit}
        write_new_file(path, self._geometry, stored, self._date, attributes)

    def _outer(self, block: OuterBlockSettings) -> OuterBlock:
        if block.is_balance:
            return self._balance(block) if block.needs_members() else read_outer_block(block, self._reader)
        if block.needs_members():
            fields = self._deviations(block)
            scaled = {name: block.stddev_scale_factor * field for name, field in fields.items()}
            made: OuterBlock = Deviations(self._geometry, self.layout, scaled)
        else:
            made = read_outer_block(block, self._reader)
            assert isinstance(made, Deviations)
            fields = {name: field / block.stddev_scale_factor for name, field in made.fields.items()}
        self._write_deviations(block, fields)
        return made

    def _deviations(self, block: BlockSettings) -> dict[str, np.ndarray]:
        variance, names = block.bump.variance, block.active(self.layout.variables)
        if variance.explicit_stddev:
            return explicit_deviations(block.bump, names, self._reader)
        by_length: dict[float, list[str]] = {}
        for name in names:
            length = variance.smoothing_length(name) or _SMOOTHING_LENGTH
            length = np.inf if variance.filtering_iterations == 0 else length
            by_length.setdefault(length if variance.objective_filtering else 0, []).append(name)
        fields: dict[str, np.ndarray] = {}
        for length, alike in by_length.items():
            layout = self._part(alike)
            fields |= layout.split(estimate_deviations(self._geometry, layout, self._samples(block.bump), length))
        return fields

    def _write_deviations(self, block: BlockSettings, fields: Mapping[str, np.ndarray]) -> None:
        for parameter, output in _outputs(block):
            if power := {"stddev": 1, "var": 2}.get(parameter):
                self._write(output.path(self._date), {name: field**power for name, field in fields.items()})

    def _balance(self, block: OuterBlockSettings) -> Balance:
        bump, geometry, order = block.bump, self._geometry, block.balanced_in_order()
        given = bump.vertical_balance
        couplings: dict[str, dict[str, Coupling]] = {name: {} for name in order}
        for pair in given.vbal:
            couplings[pair.balanced_variable][pair.unbalanced_variable] = (
                "diagonal" if pair.diagonal_regression else "full"
            )
        plan = Plan(
            tuple(ControlVariable(name, couplings[name]) for name in order),
            regression="pseudo-inverse" if given.pseudo_inverse else "cholesky",
            regression_modes=given.dominant_mode or None,
        )
        width = max(bump.sampling.averaging_latitude_width or _LATITUDE_WIDTH, 1.0)
        bands = Bins("latitude", np.linspace(-90, 90, max(round(180 / width), 2) + 1))
        matrices = estimate_balance(geometry, self._part(order), self._samples(bump), plan, bands)
        levels, stored = geometry.level_count, {}
        surface = slice(0, 1) if bump.model.surface_at_top is False else slice(levels - 1, levels)
        for (source, target), values in matrices.items():
            square = stored[bump.io.pair_in_file(source, target)] = np.zeros((len(bands), levels, levels))
            square[:, *(surface if depth == 1 else slice(None) for depth in values.shape[1:])] = values
        stems = bump.io.stem("vbal", self._date), bump.io.stem("sampling", self._date)
        write_balance(*stems, _edge_to_edge(bands, geometry), geometry.mean_height, stored, geometry.comm)
        weights = bands.weights(geometry, None)
        return Balance(geometry, self.layout, [Regression(*pair, matrices[pair], weights) for pair in block.pairs()])

    def _central(self) -> None:
        block, reader = self._settings.saber_central_block, self._reader
        if block.read:
            self.correlations = read_correlations(self._settings, reader)
            return
        bump, groups = block.bump, block.groups(self.layout.variables)
        wanted = {parameter.removesuffix("_rh").removesuffix("_rv") for parameter, _ in _outputs(block)}
        if wanted & {"stddev", "var"}:
            self._write_deviations(block, self._deviations(block))
        estimated: dict[str, Found] = {}
        if (
            block.calibration
            and bump.drivers.compute_correlation
            and ("cor" in wanted or not bump.drivers.compute_localization)
        ):
            estimated["cor"] = self._correlations(groups)
        if block.calibration and bump.drivers.compute_localization:
            estimated["loc"] = [(group, self._localization(group)) for group in groups]
        used: Found = []
        for number, group in enumerate(groups):
            if estimated and not group.bump.gives_lengths():
                used.append(estimated.get("loc", estimated.get("cor", []))[number])
            elif group.bump.gives_lengths() or not block.needs_members():
                found = reader.correlation(block, group, "cor", folders_of_deviations(self._settings, self._date))
                used.append((group, found.in_coordinate(COORDINATES_OF_BUMP[self._unit], self._background)))
        self.correlations = [correlation for _, correlation in used]
        records: dict[str, Found] = {}
        for group, correlation in used if block.calibration else ():
            if group.bump.drivers.compute_nicas:
                records.setdefault(record_path(group.bump, self._date), []).append((group, correlation))
        for path, found_there in records.items():
            reader.write_record(path, found_there, self._unit)
        for parameter, output in _outputs(block):
            if parameter not in ("stddev", "var"):
                self._write(output.path(self._date), self._parameter(parameter, estimated.get(parameter[:3], used)))

    def _parameter(self, parameter: str, found: Found) -> dict[str, np.ndarray]:
        if parameter == "dirac_nicas":
            return self._response()
        fields: dict[str, np.ndarray] = {}
        for group, each in found:
            # The correlations have a unit diagonal as they are, so no factor is left to normalize them.
            values = self._reader.as_stored(each, self._reader.depth(group)).get(parameter[-2:], np.ones((1, 1)))
            surface = values[:, -1:] if each.surface_at_top else values[:, :1]
            fields |= {name: values if self.layout.depth(name) > 1 else surface for name in each.variables}
        return fields

    def _response(self) -> dict[str, np.ndarray]:
        geometry, layout = self._geometry, self.layout
        impulses = np.zeros((geometry.cell_count, layout.width), geometry.dtype)
        for point in self._settings.saber_central_block.bump.dirac:
            if point.variable not in layout.variables or point.level > layout.levels:
                with point.blame():
                    raise InputError(
                        f"there is no {point.variable} on level {point.level} of {layout.levels}. "
                        f"{suggest(point.variable, layout.variables)}"
                    )
            cell = nearest_cell(geometry, point_at(*np.radians([point.latitude, point.longitude])))[0]
            level = min(layout.levels - point.level, layout.depth(point.variable) - 1)
            impulses[geometry.cell_ids == cell, layout.columns(point.variable).start + level] = 1
        root = correlation_root(self._background, layout, self.correlations)
        return layout.split(root.apply(root.adjoint(impulses)))

    def _correlations(self, groups: Sequence[Group]) -> Found:
        bump = self._settings.saber_central_block.bump
        width = max(bump.sampling.averaging_latitude_width or _LATITUDE_WIDTH, 1.0)
        names = [name for group in groups for name in group.variables]
        alone = estimate_correlations(
            self._geometry, names, self._samples(bump), width if bump.sampling.local_diagnostic else None
        )
        found = []
        for group in groups:  # the mean over its variables
            own = [alone[name] for name in group.variables if self.layout.depth(name) == self._reader.depth(group)]
            lengths = (np.mean([getattr(each, key) for each in own], axis=0) for key in ("horizontal", "vertical"))
            found.append((group, self._conclude(group, "cor", *lengths)))
        return found

    def _localization(self, group: Group) -> BumpLengths:
        ensemble = self._members.in_memory(group.variables, group.bump.ensemble_sizes.sub_ensembles)
        found = diagnose(ensemble, for_members=group.bump.diagnostics.target_ensemble_size or None).localization
        vertical = found.vertical_length if np.isfinite(found.vertical_length) else 0.0
        return self._conclude(
            group, "loc", np.full((1, 1), found.horizontal_length), np.full(self.layout.levels, vertical)
        )

    def _conclude(self, group: Group, purpose: Purpose, horizontal: np.ndarray, heights: np.ndarray) -> BumpLengths:
        """From the lengths of Gaspari-Cohn curves, those of BUMP's curves that are as wide."""
        factor = group.bump.diagnostics.diagnosed_lengths_scaling
        found = BumpLengths(
            group.variables,
            factor * horizontal / HORIZONTAL_WIDENING,
            factor * heights / VERTICAL_WIDENING,
            "height",
            group.duplicated,
            self._reader.surface_at_top(group, LengthFiles()),
            group.bump.nicas.subgrid(group.name),
        )
        found = found.in_coordinate(COORDINATES_OF_BUMP[self._unit], self._background)
        self._reader.report(group, found, purpose, f"{len(self._members.files)} members")
        return found
