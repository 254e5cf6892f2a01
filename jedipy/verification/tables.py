"""The scores as tidy tables: one row a case, SI units, and None for what is not known."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import isnan, sqrt
from typing import Any

import numpy as np

from jedipy.verification import areas, departures
from jedipy.verification.bins import BINS, REGIONS
from jedipy.verification.bootstrap import half_width
from jedipy.verification.changes import Change, rms_change
from jedipy.verification.ledger import (
    Key,
    LeadInterval,
    Ledger,
    Ledgers,
    Modelled,
    Observed,
    StateKind,
    means,
    on_common_dates,
    paired,
)

Row = dict[str, Any]

_OBSERVED = ("obs_space", "variable", "channel", "of_ensemble", "by", "bin", "centre")
_MODELLED = ("state", "lead_hours", "variable", "region", "level", "height")
_CORRELATED = ("state", "lead_hours", "region")
#: For each table, the columns that say what is scored and those that hold the scores.
_MEANS = {
    "departures": (_OBSERVED, ("count", "omb_mean", "omb_rms", "oma_mean", "oma_rms")),
    "desroziers": (_OBSERVED, ("count", "assigned_error", "observation_error", "background_error", "analysis_error")),
    "departure_spread": (_OBSERVED, ("count", "omb_rms", "spread", "total_spread", "ratio")),
    "errors": (_MODELLED, ("mean", "rms")),
    "spread": (_MODELLED, ("spread", "rms", "ratio")),
    "anomaly_correlation": (_CORRELATED, ("correlation",)),
    "pressure_tendency": (("from_hours", "to_hours", "region"), ("pascals_per_hour",)),
}
COLUMNS: dict[str, tuple[str, ...]] = {
    **{name: ("experiment", *subject, "dates", *scores) for name, (subject, scores) in _MEANS.items()},
    **{f"{name}_by_date": ("experiment", *subject, "date", *scores) for name, (subject, scores) in _MEANS.items()},
    "departure_changes": ("experiment", *_OBSERVED, *Change._fields),
    "error_changes": ("experiment", *_MODELLED, *Change._fields),
    "anomaly_correlation_changes": ("experiment", *_CORRELATED, "dates", "difference", "low", "high"),
}


@dataclass(frozen=True)
class Scores:
    experiments: tuple[str, ...]  # the control first
    tables: Mapping[str, list[Row]]  # by the names in `COLUMNS`

    def rows(self, table: str, **equal: Any) -> list[Row]:
        return select(self.tables[table], **equal)


def select(rows: Sequence[Row], **equal: Any) -> list[Row]:
    """The rows whose columns have these values."""
    chosen = list(rows)
    for column, value in equal.items():
        chosen = [row for row in chosen if row[column] == value]
    return chosen


def distinct(rows: Sequence[Row], column: str) -> list[Any]:
    """In the order of their first appearance."""
    return list(dict.fromkeys(row[column] for row in rows))


def tabulate(experiments: Mapping[str, Ledgers], level_heights: Sequence[float], seed: int) -> Scores:
    """All tables. `level_heights` are the mean heights of the levels, in metres."""

    def modelled(key: Modelled, index: int) -> Row:
        region, level = areas.region_and_level(index)
        place = {"region": region, "level": level, "height": level and level_heights[level - 1]}
        return key.stage._asdict() | {"variable": key.variable} | place

    observed, errors, correlations, tendencies = (
        {name: getattr(ledgers, kind) for name, ledgers in experiments.items()}
        for kind in ("departures", "errors", "correlations", "tendencies")
    )
    tables: dict[str, list[Row]] = {name: [] for name in COLUMNS}
    _add_means(tables, observed, _observed, _departure_scores, bins_by_date=1)
    _add_means(tables, errors, modelled, _error_scores, len(REGIONS))
    _add_means(tables, correlations, _regional, _mean_as("anomaly_correlation"), len(REGIONS))
    _add_means(tables, tendencies, _regional, _mean_as("pressure_tendency"), len(REGIONS))
    tables["departure_changes"] = _changes(observed, departures.DepartureMoment.OMB_SQUARED, _observed, seed)
    tables["error_changes"] = _changes(errors, areas.ErrorMoment.ERROR_SQUARED, modelled, seed)
    tables["anomaly_correlation_changes"] = list(_correlation_changes(correlations, seed))
    return Scores(tuple(experiments), tables)


#: From the weight and the moments' means in one bin, the scores that each table gets.
_Scorer = Callable[[float, list[float]], Iterator[tuple[str, tuple[float | None, ...]]]]


def _add_means(
    tables: dict[str, list[Row]],
    ledgers: Mapping[str, Ledger[Key]],
    describe: Callable[[Key, int], Row],
    score: _Scorer,
    bins_by_date: int,
) -> None:
    def add(suffix: str, label: Row, sums: np.ndarray) -> None:
        for table, values in score(float(sums[0, 0]), sums[1].tolist()):
            tables[table + suffix].append(label | dict(zip(_MEANS[table][1], values, strict=True)))

    for name, key, sums in on_common_dates(ledgers):
        dates, total = sums[:, 0].any(axis=1).sum(axis=0), sums.sum(axis=0)
        total[1] = means(total)
        for index in np.flatnonzero(dates).tolist():
            add("", {"experiment": name, **describe(key, index), "dates": int(dates[index])}, total[..., index])
        days = sorted(ledgers[name][key])
        series = np.stack([ledgers[name][key][date][..., :bins_by_date] for date in days])
        series[:, 1] = means(series)
        for index in range(bins_by_date):
            label = {"experiment": name, **describe(key, index)}
            for date, of_date in zip(days, series[..., index], strict=True):
                add("_by_date", label | {"date": date}, of_date)


def _observed(key: Observed, index: int) -> Row:
    return key._asdict() | BINS[index]._asdict()


def _regional(key: StateKind | LeadInterval, index: int) -> Row:
    return key._asdict() | {"region": REGIONS[index]}


def _departure_scores(weight: float, mean: list[float]) -> Iterator[tuple[str, tuple[float | None, ...]]]:
    omb, omb_squared, oma, oma_squared, *products, error_variance, variance = mean
    count, omb_rms = round(weight), _root(omb_squared)
    yield "departures", (count, omb, omb_rms, None if isnan(oma) else oma, _root(oma_squared))
    if not isnan(oma):
        yield "desroziers", (count, _root(error_variance), *map(_root, products))
    if not isnan(variance):
        total = _root(variance + error_variance)
        yield "departure_spread", (count, omb_rms, _root(variance), total, _ratio(total, omb_rms))


def _error_scores(weight: float, mean: list[float]) -> Iterator[tuple[str, tuple[float | None, ...]]]:
    error, rms, spread = mean[0], _root(mean[1]), _root(mean[2])
    if rms is not None:
        yield "errors", (error, rms)
    if spread is not None:
        yield "spread", (spread, rms, _ratio(spread, rms))


def _mean_as(table: str) -> _Scorer:
    return lambda weight, mean: iter([(table, (mean[0],))] if weight else [])


def _root(variance: float) -> float | None:
    """None for NaN, and for an estimate of a variance that came out negative."""
    return sqrt(variance) if variance >= 0 else None


def _ratio(spread: float | None, rms: float | None) -> float | None:
    return spread / rms if spread is not None and rms else None


def _changes(
    ledgers: Mapping[str, Ledger[Key]], moment: int, describe: Callable[[Key, int], Row], seed: int
) -> list[Row]:
    return [
        {"experiment": name, **describe(key, index), **rms_change(control, own, seed)._asdict()}
        for name, key, index, control, own in paired(ledgers, moment)
    ]


def _correlation_changes(ledgers: Mapping[str, Ledger[StateKind]], seed: int) -> Iterator[Row]:
    for name, key, index, control, own in paired(ledgers, 0):
        series = own[1] - control[1]
        mean, width = float(series.mean()), half_width(series, seed)
        low, high = (None, None) if width is None else (mean - width, mean + width)
        scores = {"dates": len(series), "difference": mean, "low": low, "high": high}
        yield {"experiment": name, **_regional(key, index), **scores}
