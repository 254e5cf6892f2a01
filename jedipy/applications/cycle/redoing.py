"""A step that is run again takes with it every result that stems from it. Nothing here communicates."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from datetime import datetime
from pathlib import Path

from jedipy.applications.cycle.experiment import Experiment, Step
from jedipy.errors import InputError
from jedipy.fields.dates import iso
from jedipy.formats.experiment.cycle_folder import cycle_name, remove
from jedipy.formats.experiment.locks import Locks
from jedipy.formats.storage.run_files import run_files

log = logging.getLogger(__name__)

# In the record of an analysis that was made before its B came to use the experiment's members.
_WITHOUT_MEMBERS = "without-members"


class Lineage:
    """Which steps stem from which. `earlier` and `settings` are those of the folder's manifest and of this run."""

    def __init__(self, experiment: Experiment, earlier: Mapping[str, str] | None, settings: Mapping[str, str]) -> None:
        self._experiment = experiment
        self._folder = experiment.folder
        earlier = settings if earlier is None else earlier
        self._members_are_new = _analyses_use_members(settings) and not _analyses_use_members(earlier)
        self._members_have_changed = _initial_members(earlier) != _initial_members(settings)

    def unfinished(self, dates: Sequence[datetime]) -> set[Step]:
        """The steps of these cycles that have not finished, and those among them that stem from such a step."""
        steps = [step for date in dates for step in self._experiment.steps(date)]
        found: set[Step] = set()
        count = -1
        # An analysis that is redone may need time slots that its background lacks, so once through is not enough.
        while len(found) > count:
            count = len(found)
            for step in steps:
                if step not in found and (
                    self._stems_from(step, found) or not self._experiment.is_finished(step, found)
                ):
                    found.add(step)
        return found

    def refuse_to_start_over(self, steps: Sequence[Step], first_was_meant: bool) -> None:
        """Two slips would cost the whole experiment: moving its early cycles away, and adding a member."""
        experiment = self._experiment
        first = self._experiment.calendar.first
        initial = [step for step in steps if experiment.initial(step)]
        if not initial or not (lost := self._finished(self._descendants(initial))):
            return
        loss = f"would discard what is finished, up to {iso(lost[-1].date)}"
        if self._members_have_changed and any(step.member for step in initial):
            raise InputError(
                f"a new member would have to start at {iso(first)}, which {loss}. Choose another directory."
            )
        if not first_was_meant and not self._finished(experiment.steps(first)):
            raise InputError(
                f"the first cycle, {self._folder.at(first).path}, is missing, and to run it again {loss}.\n"
                "To do so, add --accept-changes. To go on without the early cycles, name each new one with --date."
            )

    def discard_outdated(self, steps: Sequence[Step]) -> None:
        """Before the `steps` run: remove what stems from them, and what they left last time but will not replace."""
        experiment = self._experiment
        if self._members_are_new:
            for cycle in self._folder.cycles():
                if cycle.finished("analysis"):
                    cycle.finish("analysis", [_WITHOUT_MEMBERS])
        descendants = self._descendants(steps)
        with closing(Locks()) as locks:
            for step in set(descendants) - set(steps):
                if (record := self._folder.at(step.date).record(step.label)).exists():
                    locks.take(record, f"another run is at work on `{step}`, which stems from this one.", shared=True)
            if lost := self._finished(descendants):
                cycles = ", ".join(dict.fromkeys(cycle_name(step.date) for step in lost))
                log.warning(
                    f"results in {cycles} stem from a step that is run again, so they are removed, to be redone."
                )
            for step in reversed(descendants):
                self._discard(step, spared=[])
        # An extended forecast that is only given more lead times keeps the others.
        for step in set(steps) - set(descendants):
            if step.name != "forecast":
                self._discard(step, spared=experiment.outputs(step))

    def _discard(self, step: Step, spared: Sequence[Path]) -> None:
        """The record first, so that no step ever counts as finished without its files."""
        cycle = self._folder.at(step.date)
        if cycle.path.is_dir():
            cycle.reopen(step.label)
            results = (path for path in self._experiment.results(step) if path not in spared)
            in_use = run_files()
            remove(path for path in results if not (in_use.names_read(path) or in_use.is_log(path)))

    def _descendants(self, steps: Sequence[Step]) -> list[Step]:
        """In the order in which they run, as far as the folder has cycles, which may be beyond `last`."""
        outdated = set(steps)
        descendants = []
        for step in self._steps_on_disk(steps[0].date) if steps else ():
            if self._stems_from(step, outdated):
                outdated.add(step)
                descendants.append(step)
        return descendants

    def _steps_on_disk(self, date: datetime) -> Iterator[Step]:
        """From this date on. Earlier settings may have asked for more members and forecasts than today's."""
        experiment = self._experiment
        latest = next((cycle.path.name for cycle in reversed(self._folder.cycles()) if cycle.has_begun), "")
        while cycle_name(date) <= latest:
            members = (Step(date, "members", number) for number in self._folder.at(date).recorded_members())
            yield from dict.fromkeys([*experiment.steps(date), *members, Step(date, "forecast")])
            date += experiment.calendar.interval

    def _stems_from(self, step: Step, others: set[Step]) -> bool:
        """Directly."""
        sources = others.intersection(self._experiment.needs(step))
        if sources and step.name == "analysis" and all(source.member for source in sources):
            words = self._folder.at(step.date).finished(step.label)
            return not (_WITHOUT_MEMBERS in words or (words and self._members_are_new))
        return bool(sources)

    def _finished(self, steps: Sequence[Step]) -> list[Step]:
        """Even in part."""
        return [step for step in steps if self._folder.at(step.date).finished(step.label)]


def _initial_members(settings: Mapping[str, str]) -> dict[str, str]:
    return {key: value for key, value in settings.items() if key.startswith("ensemble > initial members")}


def _analyses_use_members(settings: Mapping[str, str]) -> bool:
    models = [
        value for key, value in settings.items() if key.startswith("analysis") and key.endswith("covariance model")
    ]
    return "ensemble" in models and bool(_initial_members(settings))
