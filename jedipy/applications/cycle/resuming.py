"""Making sure that an experiment goes on as it began."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from jedipy.applications.cycle.experiment import Experiment, Step
from jedipy.applications.cycle.redoing import Lineage
from jedipy.errors import InputError
from jedipy.fields.dates import iso
from jedipy.formats.experiment.cycle_folder import cycle_name, remove
from jedipy.formats.experiment.cycle_manifest import Manifest, read_manifest, write_manifest

log = logging.getLogger(__name__)

_MOST_SHOWN = 12
# These leave the analyses as they are, or are compared in another way, so they may change freely.
_FREE = ("cycle", "forecasts", "keep", "analysis", "ensemble > analysis")
_DRIVERS = tuple(f"cost function > {key}" for key in ("background", "time window > begin", "time window > length"))


class Resumption:
    """Compares the settings with those that made the folder. `alone` says that no other run is in it."""

    def __init__(self, experiment: Experiment, accept_changes: bool, alone: bool) -> None:
        self._experiment = experiment
        folder = experiment.folder
        self._old = read_manifest(folder.manifest)
        self._new = _manifest(experiment)
        self._changes: list[str] = []
        #: Nothing has been analysed yet, so there is nothing to protect, and the first states are copied anew.
        self.afresh = False
        if self._old is None:
            self._refuse_strangers()
            return
        changes = _differences(self._old.settings, self._new.settings)
        same_dates = (self._old.first, self._old.interval) == (self._new.first, self._new.interval)
        if alone and not any(cycle.finished(step) for cycle in folder.cycles() for step in ("analysis", "ensemble")):
            self.afresh = True
        elif not same_dates:
            raise InputError(
                f"the experiment in {folder.path} began at {iso(self._old.first)}, with an interval of "
                f"{self._old.interval.total_seconds() / 3600:g} h. Neither can change: choose another directory."
            )
        elif changes and not accept_changes:
            more = [f"... and {len(changes) - _MOST_SHOWN} more"] * (len(changes) > _MOST_SHOWN)
            raise InputError(
                f"the experiment in {folder.path} was run with other settings:\n"
                + "".join(f"  {line}\n" for line in changes[:_MOST_SHOWN] + more)
                + "Put them back, choose another directory, or add --accept-changes to use the new ones from here on."
            )
        else:
            self._changes = changes

    def _refuse_strangers(self) -> None:
        folder = self._experiment.folder
        for cycle in folder.cycles():
            used = any(path.exists() for path in (cycle.state("background"), cycle.state("analysis")))
            if used and not folder.manifest.exists():  # a step that started with this one may have written both
                raise InputError(
                    f"{cycle.path} holds states, but {folder.manifest} is missing, so nothing says how they were made."
                    "\nChoose another directory."
                )

    def record(self, next_step: Step | None) -> None:
        """Once the inputs have passed their checks."""
        folder = self._experiment.folder
        old = self._old
        if self.afresh and old:
            first = folder.at(old.first)
            remove([first.record("background").parent, first.state("background"), first.member("background", 1).parent])
        when = cycle_name(next_step.date) if next_step else "after the last cycle"
        for change in self._changes:
            log.warning(f"from {when} on, {change}")
        earlier = old.changes if old and not self.afresh else ()
        new = replace(self._new, changes=(*earlier, *(f"{when}: {change}" for change in self._changes)))
        if new != old:
            write_manifest(folder.manifest, new)


def lineage_of(experiment: Experiment) -> Lineage:
    """For a look at the folder, whatever has changed in the settings."""
    old = read_manifest(experiment.folder.manifest)
    return Lineage(experiment, old.settings if old else None, _manifest(experiment).settings)


def _manifest(experiment: Experiment) -> Manifest:
    calendar = experiment.calendar
    mesh = Path(experiment.analysis.mesh_file)
    settings = _values(experiment.document, _FREE) | {"cycle > window": f"{calendar.window_length.total_seconds():g} s"}
    templates = {"ensemble analysis": experiment.ensemble_analysis, "analysis": experiment.analysis}
    for template, name in {template: name for name, template in templates.items()}.items():
        values = _values(template.document, (*_DRIVERS, "final"))
        settings |= {f"{name} > {key}": value for key, value in values.items()}
    settings |= experiment.model.values()
    # A relative name stays one, so that the mesh and the experiment can be moved together.
    name = str(mesh) if mesh.is_absolute() else os.path.relpath(mesh.resolve(), experiment.folder.path.resolve())
    return Manifest(calendar.first, calendar.interval, name, settings)


def _values(document: Mapping[str, Any], but: tuple[str, ...]) -> dict[str, str]:
    def walk(value: Any, place: str) -> Iterator[tuple[str, str]]:
        if place in but or value is None:
            return
        if isinstance(value, dict):
            for key, item in value.items():
                yield from walk(item, f"{place} > {key}" if place else key)
        elif isinstance(value, list) and any(isinstance(item, dict | list) for item in value):
            for index, item in enumerate(value):
                yield from walk(item, f"{place}[{index}]")
        else:
            yield place, f"[{', '.join(map(str, value))}]" if isinstance(value, list) else value

    return dict(walk(document, ""))


def _differences(old: Mapping[str, str], new: Mapping[str, str]) -> list[str]:
    return [
        f"{key} was {old.get(key, 'not set')}, and is now {new.get(key, 'not set')}"
        for key in {**old, **new}
        if _meaning(old.get(key)) != _meaning(new.get(key))
    ]


def _meaning(text: str | None) -> str | None:
    """1e-4 and 0.0001 are the same, and so are True and true."""
    try:
        return text and repr(float(text))
    except ValueError:
        return text.lower() if text and text.lower() in ("true", "false") else text
