"""The `calibration` of SABER's blocks: which estimates of `training.calibration` their keys ask for, and the files."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import datetime
from functools import partial

import numpy as np

from jedipy.assembly.files import NamedFile
from jedipy.assembly.meshes import Meshes
from jedipy.assembly.saber.build import explicit_deviations, read_correlations, read_outer_block
from jedipy.assembly.saber.files import LengthFiles, Purpose, folders_of_deviations, record_path
from jedipy.assembly.saber.lengths import BlockReader
from jedipy.assembly.saber.samples import SampleReader
from jedipy.assimilation.variational.monitor import Monitor
from jedipy.config.covariance.bump import BumpSettings
from jedipy.config.covariance.saber import BlockSettings, Group, OuterBlockSettings, SaberSettings
from jedipy.config.model import OutputSettings
from jedipy.covariance.dirac import put_impulse
from jedipy.covariance.nicas.vertical import COORDINATES_OF_BUMP
from jedipy.covariance.saber import BumpLengths, Central, OuterBlock, control_covariance
from jedipy.covariance.static.balance import Balance
from jedipy.covariance.static.bins import Bins
from jedipy.covariance.static.deviations import Deviations
from jedipy.errors import InputError, suggest
from jedipy.fields.increment import zero_increment
from jedipy.fields.state import State
from jedipy.fields.variables import Layout, refuse_interfaces
from jedipy.formats.covariance.bump_balance import write_balance, written_balance_files
from jedipy.formats.mpas.state_writer import write_new_file
from jedipy.formats.storage.output import all_or_none, provenance
from jedipy.geometry.geometry import Geometry
from jedipy.geometry.interpolation import nearest_cell
from jedipy.geometry.sphere import point_at
from jedipy.parallel.launch import world
from jedipy.training.calibration import (
    LATITUDE_WIDTH,
    SMOOTHING_LENGTH,
    BandedBalance,
    Samples,
    SupportLengths,
    estimate_balance,
    estimate_correlations,
    estimate_deviations,
    estimate_localization,
)
from jedipy.training.calibration_samples import CalibrationSamples
from jedipy.training.plan import ControlVariable, Coupling, TrainingPlan

FIELDS_FORMAT_VERSION = 1

LengthsOfGroups = list[tuple[Group, BumpLengths]]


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
        self._settings = settings
        self._background = background
        self._monitor = monitor
        self._geometry = background.geometry
        self._date = background.date
        settings.check_variables(control)
        files = SampleReader(self._geometry, control, self._date)
        members = [partial(files.read, member) for member in settings.samples()]
        self.layout = Layout.of(members[0]() if members else {}, control, self._geometry.level_count)
        refuse_interfaces(self.layout, "SABER's calibration")
        self._members = CalibrationSamples(self._geometry, self.layout, members)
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
                    self.blocks.insert(0, self._outer(outer))
                self._members.take_out(self.blocks[0])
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
        variance = block.bump.variance
        names = block.active(self.layout.variables)
        if variance.explicit_stddev:
            return explicit_deviations(block.bump, names, self._reader)

        def smoothing(name: str) -> float:
            if not variance.objective_filtering:
                return 0
            if variance.filtering_iterations == 0:
                return np.inf
            return variance.smoothing_length(name) or SMOOTHING_LENGTH

        lengths = {name: smoothing(name) for name in names}
        return estimate_deviations(self._geometry, self.layout, self._samples(block.bump), lengths)

    def _write_deviations(self, block: BlockSettings, fields: Mapping[str, np.ndarray]) -> None:
        for parameter, output in _outputs(block):
            if power := {"stddev": 1, "var": 2}.get(parameter):
                self._write(output.path(self._date), {name: field**power for name, field in fields.items()})

    def _balance(self, block: OuterBlockSettings) -> Balance:
        bump = block.bump
        width = bump.sampling.averaging_latitude_width or LATITUDE_WIDTH
        found = estimate_balance(self._geometry, self.layout, self._samples(bump), _plan_of_balance(block), width)
        self._write_balance(bump, found)
        return found.operator(self._geometry, self.layout, block.pairs())

    def _write_balance(self, bump: BumpSettings, balance: BandedBalance) -> None:
        """BUMP's matrices are all square. A surface field takes the row or column of one level."""
        geometry = self._geometry
        levels = geometry.level_count
        surface = slice(0, 1) if bump.model.surface_at_top is False else slice(levels - 1, levels)
        stored = {}
        for (source, target), matrices in balance.matrices.items():
            rows, columns = (surface if depth == 1 else slice(None) for depth in matrices.shape[1:])
            square = np.zeros((len(balance.bands), levels, levels))
            square[:, rows, columns] = matrices
            stored[bump.io.pair_in_file(source, target)] = square
        stems = bump.io.stem("vbal", self._date), bump.io.stem("sampling", self._date)
        write_balance(*stems, _edge_to_edge(balance.bands, geometry), geometry.mean_height, stored, geometry.comm)

    def _central(self) -> None:
        block = self._settings.saber_central_block
        if block.read:
            self.correlations = read_correlations(self._settings, self._reader)
            return
        parameters = [parameter for parameter, _ in _outputs(block)]
        if "stddev" in parameters or "var" in parameters:
            self._write_deviations(block, self._deviations(block))
        estimated = self._estimated_lengths(is_correlation_written=any(p.startswith("cor_") for p in parameters))
        used = self._lengths_in_use(estimated)
        self.correlations = [lengths for _, lengths in used]
        if block.calibration:
            self._write_records(used)
        for parameter, output in _outputs(block):
            if parameter not in ("stddev", "var"):
                purpose = parameter.partition("_")[0]
                self._write(output.path(self._date), self._parameter(parameter, estimated.get(purpose, used)))

    def _estimated_lengths(self, is_correlation_written: bool) -> dict[str, LengthsOfGroups]:
        """Those of the correlation, "cor", and of the localization, "loc", as far as they are asked for."""
        block = self._settings.saber_central_block
        drivers = block.bump.drivers
        groups = block.groups(self.layout.variables)
        estimated = {}
        is_correlation_needed = is_correlation_written or not drivers.compute_localization
        if block.calibration and drivers.compute_correlation and is_correlation_needed:
            estimated["cor"] = self._correlations(groups)
        if block.calibration and drivers.compute_localization:
            estimated["loc"] = [(group, self._localization(group)) for group in groups]
        return estimated

    def _lengths_in_use(self, estimated: Mapping[str, LengthsOfGroups]) -> LengthsOfGroups:
        """NICAS takes the lengths that a group is given, or else the localization's, or else the correlation's."""
        block = self._settings.saber_central_block
        nearby = folders_of_deviations(self._settings, self._date)
        used: LengthsOfGroups = []
        for number, group in enumerate(block.groups(self.layout.variables)):
            if estimated and not group.bump.gives_lengths():
                used.append(estimated["loc" if "loc" in estimated else "cor"][number])
            elif group.bump.gives_lengths() or not block.needs_members():
                given = self._reader.correlation(block, group, "cor", nearby)
                used.append((group, given.in_coordinate(COORDINATES_OF_BUMP[self._unit], self._background)))
        return used

    def _write_records(self, used: LengthsOfGroups) -> None:
        """They stand in for BUMP's NICAS files: one for each prefix."""
        records: dict[str, LengthsOfGroups] = {}
        for group, lengths in used:
            if group.bump.drivers.compute_nicas:
                records.setdefault(record_path(group.bump, self._date), []).append((group, lengths))
        for path, in_record in records.items():
            self._reader.write_record(path, in_record, self._unit)

    def _parameter(self, parameter: str, found: LengthsOfGroups) -> dict[str, np.ndarray]:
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
        """The correlation times all the impulses under `dirac`, whose levels count from the top."""
        geometry = self._geometry
        layout = self.layout
        impulses = zero_increment(geometry, layout)
        for point in self._settings.saber_central_block.bump.dirac:
            if point.variable not in layout.variables or point.level > layout.levels:
                with point.blame():
                    raise InputError(
                        f"there is no {point.variable} on level {point.level} of {layout.levels}. "
                        f"{suggest(point.variable, layout.variables)}"
                    )
            row = nearest_cell(geometry, point_at(*np.radians([point.latitude, point.longitude])))[0]
            put_impulse(impulses, point.variable, row, level=layout.levels - point.level + 1)
        correlation = control_covariance(self._background, layout, self.correlations, blocks=[])
        return layout.split(correlation.multiply(impulses).values)

    def _correlations(self, groups: Sequence[Group]) -> LengthsOfGroups:
        bump = self._settings.saber_central_block.bump
        width = (bump.sampling.averaging_latitude_width or LATITUDE_WIDTH) if bump.sampling.local_diagnostic else None
        variables = [group.variables for group in groups]
        found = estimate_correlations(self._geometry, self.layout, variables, self._samples(bump), width)
        return [(group, self._for_bump(group, "cor", lengths)) for group, lengths in zip(groups, found, strict=True)]

    def _localization(self, group: Group) -> BumpLengths:
        ensemble = self._members.in_memory(group.variables, group.bump.ensemble_sizes.sub_ensembles)
        found = estimate_localization(ensemble, group.bump.diagnostics.target_ensemble_size or None)
        return self._for_bump(group, "loc", found)

    def _for_bump(self, group: Group, purpose: Purpose, estimated: SupportLengths) -> BumpLengths:
        """In BUMP's shape and the run's vertical unit. They are reported in the log."""
        horizontal, vertical = estimated.in_bumps_shape(group.bump.diagnostics.diagnosed_lengths_scaling)
        at_top = self._reader.surface_at_top(group, LengthFiles())
        subgrid = group.bump.nicas.subgrid(group.name)
        in_height = BumpLengths(
            group.variables, horizontal, vertical, "height", group.duplicated, at_top, subgrid, crossed=group.crossed
        )
        lengths = in_height.in_coordinate(COORDINATES_OF_BUMP[self._unit], self._background)
        self._reader.report(group, lengths, purpose, f"{len(self._settings.samples())} members")
        return lengths


def _plan_of_balance(block: OuterBlockSettings) -> TrainingPlan:
    given = block.bump.vertical_balance
    couplings: dict[str, dict[str, Coupling]] = {name: {} for name in block.balanced_in_order()}
    for pair in given.vbal:
        couplings[pair.balanced_variable][pair.unbalanced_variable] = "diagonal" if pair.diagonal_regression else "full"
    return TrainingPlan(
        tuple(ControlVariable(name, sources) for name, sources in couplings.items()),
        regression="pseudo-inverse" if given.pseudo_inverse else "cholesky",
        regression_modes=given.dominant_mode or None,
    )
