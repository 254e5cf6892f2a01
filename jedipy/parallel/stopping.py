"""A signal's request that the run stop, which stands until it is obeyed.

An exception alone would not do: Python drops one that is raised in a finalizer, and a library may catch it.
"""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass


class Stopped(KeyboardInterrupt):
    """Its argument is the name of the signal."""


@dataclass
class _Request:
    signal_name: str | None = None
    is_postponed: bool = False
    is_too_late: bool = False


_request = _Request()


def reset() -> None:
    """At the start and the end of a run."""
    global _request
    _request = _Request()


def request(signal_name: str) -> None:
    """Safe from any thread. The first signal counts."""
    _request.signal_name = _request.signal_name or signal_name


def requested() -> str | None:
    """The name of the signal, if one has come."""
    return _request.signal_name


def obey() -> None:
    """Raise `Stopped` if a signal has come, unless the run is on its way out already."""
    if _request.signal_name and not (_request.is_postponed or _request.is_too_late or _is_clearing_up()):
        raise Stopped(_request.signal_name)


def _is_clearing_up() -> bool:
    error = sys.exception()
    while error is not None and not isinstance(error, Stopped):
        error = error.__context__
    return error is not None


@contextmanager
def postponed() -> Iterator[None]:
    """No signal interrupts the block. It takes effect at the block's end."""
    earlier, _request.is_postponed = _request.is_postponed, True
    try:
        yield
    finally:
        _request.is_postponed = earlier
    obey()


def outcome_is_settled() -> None:
    """The run has succeeded or failed, and has only to say so. A signal no longer interrupts it."""
    _request.is_too_late = True
