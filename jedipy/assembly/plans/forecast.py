"""The plan of a forecast."""

from __future__ import annotations

from datetime import datetime

from jedipy.assembly.files import NamedFile
from jedipy.assembly.models.runner import model_setup
from jedipy.assembly.plans.plan import CovarianceInput, MeshInput, ModelInput, Plan, StateInput
from jedipy.config.model import StateSettings
from jedipy.config.runs.forecast import ForecastRun
from jedipy.errors import InputError


def plan_forecast(plan: Plan, settings: ForecastRun) -> None:
    initial = settings.initial_state
    perturbations = settings.perturbations
    date = initial.date
    plan.meshes.append(MeshInput(settings.geometry, date))
    if initial.filename:
        state = StateSettings(filename=initial.filename, date=date)
        state._block = initial._block
        with plan.noting():
            plan.states.append(_initial_state(settings, state))
        date = plan.valid_time(state)
    plan.model = ModelInput(settings.model, date)
    if perturbations and perturbations.covariance:
        plan.covariances.append(CovarianceInput(perturbations.covariance, date))
    for paths in output_files(settings, date) if date else ():
        plan.outputs += [NamedFile(path, settings.output) for path in paths.values()]


def _initial_state(settings: ForecastRun, state: StateSettings) -> StateInput:
    if (needed := model_setup(settings.model).starting_fields()) is None:
        return StateInput(state, state.date)
    fields, advice = needed
    return StateInput(state, state.date, fields, is_whole=False, advice=advice)


def output_files(settings: ForecastRun, start: datetime) -> list[dict[datetime, str]]:
    """For each member, the file for each date."""
    output = settings.output
    ensemble = settings.perturbations
    with settings.blame("forecast length"):
        try:
            paths = {date: output.path(date) for date in settings.output_dates(start)}
        except OverflowError:
            raise InputError("the forecast would end after the year 9999.") from None
    with output.blame("filename"):
        if len(set(paths.values())) < len(paths):
            raise InputError("several output times would share a file. Tell them apart with $Y $M $D $h $m $s.")
    if ensemble is None:
        return [paths]
    numbers = [f"{number:0{ensemble.zero_padding}d}" for number in range(1, ensemble.members + 1)]
    return [{date: path.replace(ensemble.pattern, number) for date, path in paths.items()} for number in numbers]
