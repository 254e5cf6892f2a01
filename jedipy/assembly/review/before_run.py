"""A command's settings and plan, once nothing in them or in the headers of their files is at fault."""

from __future__ import annotations

import logging
from collections.abc import Callable

from jedipy.assembly.plans.plan import Plan, S
from jedipy.assembly.problems import Depth
from jedipy.assembly.review.runs import Review
from jedipy.config.parsing.document import Block
from jedipy.errors import InputError
from jedipy.parallel.communicator import Communicator

log = logging.getLogger(__name__)


def planned(
    kind: type[S], document: Block, make_plan: Callable[[Plan, S], None], opens_files: bool = True
) -> tuple[S | None, Plan]:
    """The plan for as much of the settings as is sound. They are fit to run only if the review finds no problem."""
    plan = Plan(opens_files)
    settings = plan.read_settings(kind, document)
    if settings is not None:
        with plan.noting():
            make_plan(plan, settings)
    return settings, plan


def reviewed(
    kind: type[S], document: Block, make_plan: Callable[[Plan, S], None], comm: Communicator
) -> tuple[S, Plan]:
    """The first step of every command. Collective, but only the root opens files: the others' plan is empty."""
    with comm.together():
        if comm.is_root:
            settings, plan = planned(kind, document, make_plan)
            approve(plan)
        else:
            settings = kind.from_document(document)
            plan = Plan()
    assert settings is not None
    return settings, plan


def approve(plan: Plan, depth: Depth = Depth.HEADERS) -> Review:
    """Review the plan, give the warnings, and raise one `InputError` for all the problems. It does not communicate."""
    review = Review(depth)
    review.examine(plan)
    for warning in review.problems.grouped_warnings():
        log.warning(warning)
    if review.problems:
        raise InputError(review.problems.report())
    return review
