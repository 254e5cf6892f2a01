"""The plan of H(x)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from jedipy.assembly.observers import observer_outputs
from jedipy.assembly.plans.plan import MeshInput, ObservationsInput, Plan, StateInput
from jedipy.config.runs.variational import HofxRun, VariationalRun


def plan_hofx(plan: Plan, settings: HofxRun, rename: Callable[[str], str] = str) -> None:
    """`rename` changes the names of the outputs."""
    window = settings.time_window.window()
    date = settings.date()
    plan.precision = settings.precision
    plan.meshes.append(MeshInput(settings.geometry, date))
    plan.states += [StateInput(state, date, window=window) for state in settings.states()]
    plan.observations = ObservationsInput(settings.observations, window, date)
    for observer in settings.observations.observers:
        plan.outputs += [replace(file, path=rename(str(file.path))) for file in observer_outputs(observer, date)]


def plan_hofx_of_analysis(plan: Plan, analysis: VariationalRun) -> None:
    """From a variational YAML, whose backgrounds are then the states."""
    plan_hofx(plan, HofxRun.of_analysis(analysis), beside)


def beside(name: str) -> str:
    """The name for H(x)'s file, where the YAML's own belongs to an analysis."""
    path = Path(name)
    return str(path.with_stem(f"{path.stem}_hofx"))
