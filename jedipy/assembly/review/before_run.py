"""A command's settings, once nothing in them or in the headers of their files is at fault."""

from __future__ import annotations

import logging
from collections.abc import Callable

from jedipy.assembly.review.problems import Depth
from jedipy.assembly.review.runs import Review, S
from jedipy.config.parsing.document import Block
from jedipy.errors import InputError

log = logging.getLogger(__name__)


def checked(kind: type[S], document: Block, check: Callable[[Review, S], None], is_root: bool) -> S:
    """Call it inside `comm.together()`. Only the root opens files."""
    if not is_root:
        return kind.from_document(document)
    review = Review(Depth.HEADERS)
    settings = review.read(kind, document, check)
    conclude(review)
    assert settings is not None
    return settings


def conclude(review: Review) -> None:
    """Give the warnings, and raise one `InputError` for all the problems."""
    for warning in dict.fromkeys(review.problems.warnings):
        log.warning(warning)
    if messages := review.problems.messages():
        raise InputError("\n".join(messages + [f"There are {len(messages)} problems."] * (len(messages) > 1)))
