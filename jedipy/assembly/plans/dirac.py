"""The plan of a Dirac test."""

from __future__ import annotations

from datetime import datetime

from jedipy.assembly.covariances import kind_of
from jedipy.assembly.covariances.base import LOCALIZATION, Recipe
from jedipy.assembly.files import NamedFile
from jedipy.assembly.plans.plan import CovarianceInput, MeshInput, Plan, StateInput
from jedipy.assembly.plans.training import plan_background_of_blocks, plan_calibrated_blocks
from jedipy.config.runs.dirac import DiracRun
from jedipy.errors import InputError

#: In the output's name, it stands for the label of each part of B.
LABEL = "%id%"


def plan_dirac(plan: Plan, settings: DiracRun) -> None:
    covariance = settings.background_error
    background = settings.background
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
    if blocks := kind_of(covariance).blocks_to_calibrate():
        with plan.noting():
            plan_calibrated_blocks(plan, blocks, date, blocks.control_variables(variables))
    with plan.noting():
        plan.outputs += [response_file(settings, label, date) for label in parts_to_write(settings)]


def parts_to_write(settings: DiracRun) -> dict[str, Recipe]:
    """By label, how to build each part of B whose response gets a file. The first is B itself."""
    kind = kind_of(settings.background_error)
    on_control_variables = settings.is_on_control_variables()
    whole = kind.covariance_model
    parts = kind.parts(whole)
    parts[whole] = lambda builder: kind.assemble_for_dirac(builder, on_control_variables)
    wanted = dict(parts) if LABEL in settings.output_dirac.filename else {whole: parts[whole]}
    if settings.output_localization:
        localizations = [part for label, part in parts.items() if label.endswith(f"_{LOCALIZATION}")]
        if not localizations:
            with settings.blame("output localization"):
                raise InputError("B has no localization.")
        wanted[LOCALIZATION] = localizations[0]
    return wanted


def response_file(settings: DiracRun, label: str, date: datetime | None) -> NamedFile:
    """Where the response of this part of B goes."""
    output = settings.output_localization if label == LOCALIZATION else settings.output_dirac
    assert output is not None
    return NamedFile(output.path(date).replace(LABEL, label), output)
