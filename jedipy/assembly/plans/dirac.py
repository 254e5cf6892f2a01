"""The plan of a Dirac test."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import datetime

from jedipy.assembly.files import NamedFile
from jedipy.assembly.plans.plan import CovarianceInput, MeshInput, Plan, StateInput
from jedipy.assembly.plans.training import plan_background_of_blocks, plan_calibrated_blocks
from jedipy.config.covariance.models import CovarianceSettings, EnsembleSettings, HybridSettings
from jedipy.config.covariance.saber import SaberSettings
from jedipy.config.runs.dirac import DiracRun

#: In the output's name, it stands for the label of each part of B.
LABEL = "%id%"
LOCALIZATION = "localization"


def plan_dirac(plan: Plan, settings: DiracRun) -> None:
    covariance, background = settings.background_error, settings.background
    variables = settings.analysis_variables
    with plan.noting():
        variables = settings.variables()
    plan.precision = settings.precision
    plan.analysis_variables = variables
    plan.meshes.append(MeshInput(settings.geometry, background.date, settings.dirac))

    if settings.is_on_control_variables():
        date = background.date
        plan_background_of_blocks(plan, settings.geometry, background)
    else:
        date = plan.valid_time(background)
        plan.states.append(StateInput(background, None, variables))
    if date or plan.opens_files or settings.is_on_control_variables():
        plan.covariances.append(CovarianceInput(covariance, date, [date] if date else [], variables))
    if isinstance(covariance, SaberSettings):
        with plan.noting():
            plan_calibrated_blocks(plan, covariance, date, covariance.control_variables(variables))

    labels = [covariance.covariance_model]
    if LABEL in settings.output_dirac.filename:
        labels = list(_labels(covariance, covariance.covariance_model))
    if settings.output_localization:
        labels.append(LOCALIZATION)
    plan.outputs += [response_file(settings, label, date) for label in labels]


def response_file(settings: DiracRun, label: str, date: datetime | None) -> NamedFile:
    """Where the response of this part of B goes."""
    output = settings.output_localization if label == LOCALIZATION else settings.output_dirac
    assert output is not None
    return NamedFile(output.path(date).replace(LABEL, label), output)


def _labels(settings: CovarianceSettings, label: str) -> Iterator[str]:
    """Those of the covariance, its components and their localizations."""
    yield label
    if isinstance(settings, HybridSettings):
        for number, part in enumerate(settings.used(), start=1):
            yield from _labels(part.covariance, f"{label}{number}_{part.covariance.covariance_model}")
    elif isinstance(settings, EnsembleSettings) and settings.localization:
        yield f"{label}_{LOCALIZATION}"
