"""Tests of a `where` that miss what they were evidently meant to match.

A test that matches nothing is ordinary: a list of bad stations may name none that reported today. It is a near
miss only if another reading of what the user wrote does match.
"""

from __future__ import annotations

import re
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace
from fnmatch import translate
from itertools import combinations

import numpy as np

from jedipy.observations.filters.data import Variable
from jedipy.observations.filters.where import Condition, IsIn, Matches, Range, Where, Within
from jedipy.observations.space import DATE_TIME, LONGITUDE, PRESSURE, ObsSpace
from jedipy.parallel.communicator import Communicator

_PRESSURES = (PRESSURE, "ObsValue/pressure", "ObsValue/stationPressure")
_HECTOPASCALS = Range(50, 1100)
_SEPARATORS = r"[,;|\s]+"
# A time as 2018041500 or 20180415, with minutes and seconds or without.
_DIGITS_OF_A_DATE = r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\d\d){0,3}"
_LONGEST_OFFSET = 1e6  # s: a smaller limit is not meant as a date in January 1970


def near_misses(where: Where, space: ObsSpace) -> Iterator[str]:
    """A sentence or two for each. Only the file's own variables are judged. Collective."""
    comm = space.geometry.comm
    for condition in where.conditions:
        variable = condition.quantity
        if not isinstance(variable, Variable) or variable.key not in space.columns:
            continue
        values = space.columns[variable.key]
        is_text = values.dtype.kind == "U"
        if isinstance(condition, IsIn) and is_text:
            yield from _of_a_list(condition, _distinct(values, comm))
        elif isinstance(condition, Matches):
            yield from _of_a_pattern(condition, _distinct(values, comm))
        elif isinstance(condition, Within) and not is_text:
            yield from _of_a_range(condition.range, variable.key, values, comm)
    if not where.any_of:
        for first, second in combinations(where.conditions, 2):
            if first.quantity == second.quantity and _contradict(first, second):
                yield f"two tests of {first.quantity} cannot both hold. For either, give 'where operator: or'."


def _distinct(values: np.ndarray, comm: Communicator) -> np.ndarray:
    return np.unique(np.concatenate(comm.allgather(np.unique(values))))


def _of_a_list(test: IsIn, texts: np.ndarray) -> Iterator[str]:
    unmatched = texts[~np.isin(texts, [word.strip() for word in test.words]) & (texts != "")]
    by_bare_form = dict(zip(map(_bare, unmatched.tolist()), unmatched.tolist(), strict=True))
    numbered = sorted((int(bare), text) for bare, text in by_bare_form.items() if re.fullmatch("[0-9]{1,30}", bare))
    present = set(texts.tolist())
    for word in test.words:
        if word.strip() not in present and (meant := _meant_by(word.strip(), by_bare_form, numbered)):
            text, advice = meant
            yield f"'{word}' matches no {test.quantity}, but the file has '{text}'. {advice}"
            return  # the rest of the list is likely to have the same fault


def _bare(text: str) -> str:
    """Without what one easily gets wrong: case, quotes, blanks, leading zeros and a number's decimal point."""
    return text.strip(" '\"").casefold().removesuffix(".0").lstrip("0")


def _meant_by(word: str, by_bare_form: dict[str, str], numbered: list[tuple[int, str]]) -> tuple[str, str] | None:
    """One of the file's texts that the word seems to stand for, and how to write that.

    `numbered` has those of the texts that are whole numbers, in order.
    """
    if _bare(word) in by_bare_form:
        return by_bare_form[_bare(word)], "Texts must be the same letter for letter."
    parts = [_bare(part) for part in re.split(_SEPARATORS, word.strip("[]{}()")) if part]
    for part in parts:
        if part in by_bare_form:
            return by_bare_form[part], "Write a list of texts as [A, B]."
    if ends := re.fullmatch(r"([0-9]{1,30})\s*-\s*([0-9]{1,30})", word):
        first = bisect_left(numbered, (int(ends[1]), ""))
        if first < len(numbered) and numbered[first][0] <= int(ends[2]):
            return numbered[first][1], "A range is for numbers, and these are texts: list them, or use 'matches_regex'."
    if "*" in word or "?" in word:
        pattern = re.compile(translate(word), re.IGNORECASE)
        for text in filter(pattern.match, by_bare_form.values()):
            return text, "For a pattern, use 'matches_wildcard'."
    return None


def _of_a_pattern(test: Matches, values: np.ndarray) -> Iterator[str]:
    if test.holds(values).any():
        return
    for written in test.wildcards or [test.pattern]:
        for pattern, advice in _other_readings(written, is_wildcard=bool(test.wildcards)):
            try:
                found = values[replace(test, pattern=pattern).holds(values)]
            except re.error:
                continue
            if len(found):
                example = found[0] if found.dtype.kind == "U" else f"{found[0]:.0f}"
                yield f"'{written}' matches no {test.quantity}, but the file has '{example}'. {advice}"
                return


def _other_readings(written: str, is_wildcard: bool) -> Iterator[tuple[str, str]]:
    """Regular expressions for what else a pattern could mean, each with advice."""
    if is_wildcard:
        yield f"(?i){translate(written)}", "Only * and ? are special, and case counts."
        yield "|".join(map(translate, re.split(_SEPARATORS, written))), "Write a list of patterns as [A, B]."
        yield written, "For a regular expression, use 'matches_regex'."
    else:
        yield f"(?i){written}", "Case counts."
        yield f"(?:{written}).*", "A regular expression must match the whole text: end it with '.*'."
        yield translate(written), "For a pattern with * and ?, use 'matches_wildcard'."
        yield "|".join(re.split(r"\s*,\s*", written)), "Part the alternatives with '|'."


def _of_a_range(limits: Range, key: str, values: np.ndarray, comm: Communicator) -> Iterator[str]:
    values = values[np.isfinite(values)]
    outside = limits.excludes(values)
    is_empty = not comm.any(not outside.all())
    given = [limit for limit in (limits.minimum, limits.maximum) if limit is not None]
    shown = " and ".join(f"{limit:.14g}" for limit in given)

    def inside_as(others: np.ndarray) -> int:
        return int(comm.sum(int((outside & ~limits.excludes(others)).sum())))

    if key == LONGITUDE and (len(given) == 2 or (is_empty and not 0 <= given[0] <= 180)):
        if count := inside_as(np.where(values < 0, values + 360, np.where(values > 180, values - 360, values))):
            yield (
                f"the limits of {key}, {shown}, leave out {count} locations whose longitude is written 360 degrees "
                "higher or lower. Longitudes are compared as the file has them."
            )
    elif key in _PRESSURES and is_empty and len(given) == 2 and not _HECTOPASCALS.excludes(np.array(given)).any():
        if count := inside_as(values / 100):
            yield f"no {key} is between {shown} Pa, but {count} are between {shown} hPa. Limits are in Pa."
    elif key == DATE_TIME:
        for limit in given:
            is_beyond = not comm.any((values >= limit).any()) and re.fullmatch(_DIGITS_OF_A_DATE, f"{limit:.0f}")
            is_before = not comm.any((values <= limit).any()) and (
                abs(limit) < _LONGEST_OFFSET or re.fullmatch(r"\d{8}", f"{limit:.0f}")
            )
            if comm.any(len(values) > 0) and (is_beyond or is_before):
                yield f"the limit {limit:.0f} of {key} counts in seconds since 1970. Write 2018-04-15T00:00:00Z."
                return


def _contradict(first: Condition, second: Condition) -> bool:
    if isinstance(first, Within) and isinstance(second, Within):
        minima = [limit for limit in (first.range.minimum, second.range.minimum) if limit is not None]
        maxima = [limit for limit in (first.range.maximum, second.range.maximum) if limit is not None]
        return max(minima, default=-np.inf) > min(maxima, default=np.inf)
    if isinstance(first, IsIn) and isinstance(second, IsIn) and first.wanted and second.wanted:
        return set(first.words).isdisjoint(second.words) and set(first.integers or ()).isdisjoint(second.integers or ())
    return False
