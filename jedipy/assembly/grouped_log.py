"""Warnings that many observers give alike, logged once. A workflow may have a dozen observers of one absent file."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager

from jedipy.config.parsing.grouping import Grouped

_QUOTED = re.compile(r"'[^' ]+'")


@contextmanager
def warnings_grouped() -> Iterator[None]:
    """Hold back the block's warnings, and at its end give once those that differ only in their first quoted name."""
    logger = logging.getLogger("jedipy")
    handlers = [*logger.handlers]
    grouped = Grouped()

    def hold_back(record: logging.LogRecord) -> bool:
        if record.levelno != logging.WARNING:
            return True
        text = record.getMessage()
        name = _QUOTED.search(text)
        grouped.add(text, name[0] if name else None)
        return False

    for handler in handlers:
        handler.addFilter(hold_back)
    try:
        yield
    finally:
        for handler in handlers:
            handler.removeFilter(hold_back)
        for text in grouped:
            logger.warning(text)
