"""The tables of one kind from all inputs as one, in which each measurement counts once."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from jedipy.fields.thermodynamics import virtual_temperature
from jedipy.formats.convert import repeats
from jedipy.formats.convert.contents import Contents
from jedipy.formats.convert.table import PRESSURE, RECORD, STATION, SUSPECT, Table, concatenate, same_rows
from jedipy.observations.space import DATE_TIME, LATITUDE, LONGITUDE

_SOURCE = "Reported/source"  # which of the parts a location came in
_REPEATED = "repeated, or replaced by a correction"


def merge(parts: Sequence[tuple[Table, Contents]]) -> Table:
    """Completed tables in their order, each with the account of its file, which learns what became of it."""
    tables = [table for table, _ in parts]
    accounts = [contents for _, contents in parts]
    table = concatenate(tables)
    table.columns[_SOURCE] = np.repeat(np.arange(len(tables)), [len(part) for part in tables])

    table = repeats.with_ascents_joined(table)
    table = _without(table, repeats.coarse_copies(table), accounts, "the same ascent is given in more detail")
    table, surplus = repeats.repeated_values(table)
    table = _without(table, surplus, accounts, _REPEATED)
    table = _without(table, repeats.exact_repeats(table), accounts, _REPEATED)

    table = _with_sensible_temperature(table)
    lone = np.isfinite(table["ObsValue/virtualTemperature"]) & np.isnan(table["ObsValue/airTemperature"])
    for contents, count in _by_account(table, lone, accounts):
        contents.note(count, "airTemperature values", "only virtualTemperature is known there, and is written")
    for contents, count in _by_account(table, np.ones(len(table), bool), accounts):
        contents.written += count
    columns = {key: values for key, values in table.columns.items() if not key.startswith("Reported/")}
    if RECORD in columns:
        columns[RECORD] = 1.0 + same_rows(columns[RECORD])
    return replace(table, columns=columns)


def _without(table: Table, surplus: repeats.Surplus, accounts: Sequence[Contents], why: str) -> Table:
    """Without these values, and without the locations that have no others. Both are counted."""
    if not any(gone.any() for gone in surplus.values()):
        return table
    stays = np.any([table.has(variable) & ~gone for variable, gone in surplus.items()], axis=0)
    for contents, count in _by_account(table, ~stays, accounts):
        contents.drop(count, f"{table.kind} locations", why)
    table = table.rows(stays)
    for variable, gone in surplus.items():
        blanked = gone[stays] & table.has(variable)
        for contents, count in _by_account(table, blanked, accounts):
            contents.note(count, f"{table.kind} {variable} values", why)
        for key in table.columns:
            if key.endswith(f"/{variable}"):
                table.columns[key][blanked] = np.nan
    return table


def _by_account(table: Table, chosen: np.ndarray, accounts: Sequence[Contents]) -> Iterator[tuple[Contents, int]]:
    counts = np.bincount(table[_SOURCE][chosen], minlength=len(accounts))
    return zip(accounts, counts.tolist(), strict=True)


def _with_sensible_temperature(table: Table) -> Table:
    """Where only Tv is known, take T from it and the humidity at the same place, which GSI keeps in another file."""
    virtual, humidity = table["ObsValue/virtualTemperature"], table["ObsValue/specificHumidity"]
    wanted = np.isfinite(virtual) & np.isnan(table["ObsValue/airTemperature"])
    if not wanted.any():
        return table
    place = same_rows(*(table[key] for key in (LATITUDE, LONGITUDE, DATE_TIME, PRESSURE, STATION)))
    at_place, moist = np.full(len(table), np.nan), table["PreQC/specificHumidity"] <= SUSPECT
    at_place[place[moist]] = humidity[moist]
    sensible = virtual / virtual_temperature(np.ones(len(table)), at_place[place])
    columns, found = dict(table.columns), wanted & np.isfinite(sensible)
    for group in ("ObsValue", "ObsError", "PreQC", "ObsType", "GsiUseFlag"):
        if (source := f"{group}/virtualTemperature") in columns:
            new = sensible if group == "ObsValue" else table[source]
            columns[f"{group}/airTemperature"] = np.where(found, new, table[f"{group}/airTemperature"])
    return replace(table, columns=columns)
