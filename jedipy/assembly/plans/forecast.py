"""The plan of a forecast."""

from __future__ import annotations

from datetime import datetime

from jedipy.assembly.files import NamedFile
from jedipy.assembly.plans.plan import CovarianceInput, MeshInput, Plan, StateInput
from jedipy.config.model import StateSettings
from jedipy.config.runs.forecast import ForecastRun
from jedipy.errors import InputError
from jedipy.models.builtin.air import STARTING_FIELDS

_ADVICE = (
    "A forecast starts from u, theta, rho and qv. "
    "Use an mpasout, init or restart file, or make one with 'jedipy convert-state'."
)


def plan_forecast(plan: Plan, settings: ForecastRun) -> None:
    initial, perturbations = settings.initial_state, settings.perturbations
    date = initial.date
    plan.meshes.append(MeshInput(settings.geometry, date))
    if initial.filename:
        state = StateSettings(filename=initial.filename, date=date)
        state._block = initial._block
        plan.states.append(StateInput(state, date, STARTING_FIELDS, is_whole=False, advice=_ADVICE))
        date = plan.valid_time(state)
    if perturbations and perturbations.covariance:
        plan.covariances.append(CovarianceInput(perturbations.covariance, date))
    for paths in output_files(settings, date) if date else ():
        plan.outputs += [NamedFile(path, settings.output) for path in paths.values()]


def output_files(settings: ForecastRun, start: datetime) -> list[dict[datetime, str]]:
    """For each member, the file for each date."""
    output, ensemble = settings.output, settings.perturbations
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
