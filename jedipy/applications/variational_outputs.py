"""The analyses, increments and feedback that a variational run writes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jedipy.applications import builders
from jedipy.applications.files import NamedFile
from jedipy.applications.meshes import Meshes
from jedipy.assimilation.variational import Analysis
from jedipy.config.model import OutputSettings
from jedipy.config.runs import CostFunctionSettings, VariationalRun
from jedipy.errors import InputError
from jedipy.fields.dates import iso
from jedipy.fields.increment import Increment
from jedipy.fields.state import State
from jedipy.formats.background_copy import write_analysis_into
from jedipy.formats.ioda_writer import feedback_groups, write_observations
from jedipy.formats.state_writer import write_increment


def analysis_files(settings: VariationalRun) -> dict[int, NamedFile]:
    """By time slot."""
    cost = settings.cost_function
    files = _by_slot(settings.output, cost) if settings.output else {}
    return {slot: replace(file, copy_of=cost.backgrounds()[slot].path(None)) for slot, file in files.items()}


def increment_files(settings: VariationalRun) -> dict[int, NamedFile]:
    """By time slot."""
    if settings.final.increment is None:
        return {}
    output, cost = settings.final.increment.output, settings.cost_function
    if output.state_component:
        return _by_slot(output.state_component, cost)
    times, listed = cost.increment_times(), [entry.state_component for entry in output.states or ()]
    with output.blame("states"):
        if len(listed) != len(times):
            raise InputError(f"there are {len(listed)} files for the increment's {len(times)} time slots.")
    slots = range(len(times)) if len(times) > 1 else [cost.analysis_slot()]
    return {slot: NamedFile(each.path(time), each) for slot, each, time in zip(slots, listed, times, strict=True)}


def _by_slot(output: OutputSettings, cost: CostFunctionSettings) -> dict[int, NamedFile]:
    """All slots if the name tells them apart, or else the one at the analysis time."""
    times, middle = cost.increment_times(), cost.analysis_time()
    if len({output.path(time) for time in times}) == len(times) > 1:
        return {slot: NamedFile(output.path(time), output) for slot, time in enumerate(times)}
    with output.blame():
        if middle not in times:
            raise InputError(f"no time slot is at {iso(middle)}. Put $h and $m into the name, to write them all.")
    return {cost.analysis_slot(): NamedFile(output.path(middle), output)}


def write_outputs(settings: VariationalRun, backgrounds: Sequence[State], analysis: Analysis, meshes: Meshes) -> None:
    cost = settings.cost_function
    for slot, file in analysis_files(settings).items():
        write_analysis_into(
            file.path, analysis._trajectory[slot], backgrounds[slot], cost.backgrounds()[slot].path(None)
        )
    for slot, file in increment_files(settings).items():
        before, after, like = backgrounds[slot], analysis._trajectory[slot], analysis.increment
        change = Increment(like.geometry, like.layout, np.empty_like(like.values))
        for name in change.variables:
            np.subtract(after[name], before[name], out=change[name], casting="same_kind")
        target = meshes.named(settings.final.increment.geometry if settings.final.increment else None)
        if target is not change.geometry:
            values = meshes.change(change.geometry, target).increments(change.layout).apply(change.values)
            change = Increment(target, change.layout, values)
        write_increment(file.path, change, date=before.date)
    names = [iteration.diagnostics.departures for iteration in settings.variational.iterations]
    names.append(settings.final.diagnostics.departures)
    for observer, series in zip(cost.required_observations().observers, analysis.evaluations, strict=True):
        if output := observer.obs_space.obsdataout:
            named = {name: evaluation.departures for name, evaluation in zip(names, series, strict=True) if name}
            path = builders.obs_file(output, cost.analysis_time()).path
            write_observations(path, series[0].space, named | feedback_groups(series), series[-1].dropped)
