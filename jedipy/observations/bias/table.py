"""One sensor's bias coefficients: the content of a satbias file."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from jedipy.reprs import counted, listed, summary

_OLD_NAMES = {"scan_angle": "sensorScanAngle", "emissivity": "emissivityJacobian", "lapse_rate": "lapseRate"}


def current_predictor(name: str) -> str:
    """The name that JEDI has used since May 2024."""
    stem, order = _stem_and_order(name.strip())
    return _OLD_NAMES.get(stem, stem) + order


def old_predictor(name: str) -> str:
    stem, order = _stem_and_order(name)
    return {new: old for old, new in _OLD_NAMES.items()}.get(stem, stem) + order


def plain_predictor(name: str) -> str:
    """Without `_order_1`, which JEDI adds if the YAML gives that order. It is the same predictor either way."""
    return name.removesuffix("_order_1")


def _stem_and_order(name: str) -> tuple[str, str]:
    order = re.search(r"_order_\d+\Z", name)
    return (name[: order.start()], order[0]) if order else (name, "")


@dataclass(frozen=True, eq=False)
class BiasTable:
    """Arrays (channel, predictor), with NaN for what is not known. The same on every rank."""

    channels: tuple[int, ...]
    predictors: tuple[str, ...]
    coefficients: np.ndarray
    variances: np.ndarray  # of the coefficients' analysis errors
    counts: np.ndarray  # (channel,) observations used
    #: By channel, the mean lapse-rate term that the coefficients go with.
    lapse_means: Mapping[int, float] = field(default_factory=dict)
    #: By channel, GSI's sample size and count of updates for that mean. They are only handed on.
    lapse_samples: Mapping[int, tuple[float, int]] = field(default_factory=dict)

    def __repr__(self) -> str:
        return summary(self, counted(len(self.channels), "channel"), listed(self.predictors))

    @classmethod
    def blank(cls, channels: Sequence[int] = (), predictors: Sequence[str] = ()) -> BiasTable:
        shape = (len(channels), len(predictors))
        return cls(
            tuple(channels),
            tuple(predictors),
            np.full(shape, np.nan),
            np.full(shape, np.nan),
            np.full(shape[0], np.nan),
        )

    def part(self, channels: Sequence[int], predictors: Sequence[str]) -> BiasTable:
        """Just these channels and predictors, in this order."""
        return BiasTable.blank(channels, predictors)._filled_from(self)

    def updated(self, newer: BiasTable) -> BiasTable:
        """All that either knows, so that a channel which sits out a cycle is handed on."""
        channels = sorted({*self.channels, *newer.channels})
        newest_names = {plain_predictor(name): name for name in self.predictors + newer.predictors}
        return self.part(channels, list(newest_names.values()))._filled_from(newer)

    def uninitialised(self) -> tuple[int, ...]:
        """The channels that GSI has yet to learn. It marks them with variances and coefficients that are all 0."""
        has_zeros = (self.variances == 0).any(axis=1)
        has_others = np.nan_to_num(self.variances).any(axis=1) | np.nan_to_num(self.coefficients).any(axis=1)
        return tuple(np.array(self.channels, int)[has_zeros & ~has_others].tolist())

    def only_coefficients(self) -> BiasTable:
        return replace(self, variances=np.full_like(self.variances, np.nan), counts=np.full_like(self.counts, np.nan))

    def only_variances(self) -> BiasTable:
        return replace(self, coefficients=np.full_like(self.coefficients, np.nan), lapse_means={}, lapse_samples={})

    def _filled_from(self, other: BiasTable) -> BiasTable:
        _, rows, their_rows = np.intersect1d(self.channels, other.channels, return_indices=True)
        places = {plain_predictor(name): place for place, name in enumerate(other.predictors)}
        names = [plain_predictor(name) for name in self.predictors]
        columns = np.array([column for column, name in enumerate(names) if name in places], int)
        their_columns = np.array([places[name] for name in names if name in places], int)
        mine = np.ix_(rows, columns)
        theirs = np.ix_(their_rows, their_columns)

        def filled(old: np.ndarray, new: np.ndarray, at: tuple | np.ndarray) -> np.ndarray:
            result = old.copy()
            result[at] = np.where(np.isnan(new), old[at], new)
            return result

        return replace(
            self,
            coefficients=filled(self.coefficients, other.coefficients[theirs], mine),
            variances=filled(self.variances, other.variances[theirs], mine),
            counts=filled(self.counts, other.counts[their_rows], rows),
            lapse_means={**self.lapse_means, **other.lapse_means},
            lapse_samples={**self.lapse_samples, **other.lapse_samples},
        )
