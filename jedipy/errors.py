"""The error that a user can put right."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches


class InputError(Exception):
    """A fault in a file, a setting or an argument. The message names it and gives the cause."""


def nearest(word: str, known: Iterable[str]) -> str | None:
    """The known word of which this one may be a misspelling."""
    return next(iter(get_close_matches(word, list(known), n=1, cutoff=0.7)), None)


def suggest(word: str, known: Iterable[str], or_list: bool = True) -> str:
    """A sentence for an error message: the nearest known word, or else all of them."""
    choices = list(known)
    if meant := nearest(word, choices):
        return f"Did you mean '{meant}'?"
    return f"The choices are: {', '.join(choices)}." if choices and or_list else ""


def some_of(names: Sequence[str], most: int) -> str:
    """For a message: the first `most` of the names, and how many more there are."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
