"""The plan of a list of members, each a run of its own."""

from __future__ import annotations

from collections.abc import Mapping

from jedipy.assembly.plans.hofx import hofx_kind, plan_hofx
from jedipy.assembly.plans.plan import Plan
from jedipy.assembly.plans.variational import plan_variational
from jedipy.config.observations.observers import ObservationsSettings
from jedipy.config.parsing.document import Block, load_document
from jedipy.config.runs.programs import MemberListRun
from jedipy.config.runs.variational import VariationalRun
from jedipy.errors import InputError


def plan_member_list(plan: Plan, settings: MemberListRun) -> None:
    if not plan.opens_files:
        plan.warnings.append("the members' own YAML files were not opened. Check them one by one.")
        return
    perturbed = {}
    for path in settings.files:
        with plan.noting(settings, "files"):
            plan.parts.append(part := _plan_member(load_document(path)))
            if part.observations and part.observations.settings.obs_perturbations:
                perturbed[path] = part.observations.settings
    plan.warnings += _doubts_of_noise(perturbed)


def is_analysis(member: Block) -> bool:
    """Or else H(x)."""
    return "cost function" in member


def _plan_member(document: Block) -> Plan:
    plan = Plan()
    if is_analysis(document):
        if analysis := plan.read_settings(VariationalRun, document):
            with plan.noting():
                # The members run in turn, and the B of a later one may read this background.
                plan_variational(plan, analysis, may_replace_background=False)
    elif "observations" in document:
        if hofx := plan.read_settings(hofx_kind(document), document):
            with plan.noting():
                plan_hofx(plan, hofx)
    else:
        raise InputError(f"{document.place.file} is the YAML neither of an analysis nor of H(x).")
    return plan


def _doubts_of_noise(members: Mapping[str, ObservationsSettings]) -> list[str]:
    """Of members with `obs perturbations`, by their files. Each member's own run cannot see these slips."""
    doubts = []
    first_with: dict[object, str] = {}
    centred_seeds = set()
    for path, observations in members.items():
        noises = [observer.noise() for observer in observations.observers]
        first = first_with.setdefault((observations.seed, *(noise.member for noise in noises)), path)
        if first != path:
            doubts.append(f"{path} has the perturbations of {first}. Give it another first seed, or another 'member'.")
        if any(noise.members > 1 for noise in noises):
            centred_seeds.add(observations.seed)
    if len(centred_seeds) > 1:
        doubts.append("the members' seeds differ, so their 'zero-mean perturbations' do not sum to zero.")
    return doubts
