"""What is kept of each file: a few weighted sums, from which every score follows."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple, TypeVar

import numpy as np

ANALYSIS, BACKGROUND, FORECAST = "analysis", "background", "forecast"
ENSEMBLE_ANALYSIS, ENSEMBLE_BACKGROUND = "ensemble analysis", "ensemble background"

Key = TypeVar("Key")
#: Sums by subject and date. Each is (2, moment, bin): the weight, then the weighted total.
Ledger = dict[Key, dict[datetime, np.ndarray]]


class Observed(NamedTuple):
    obs_space: str
    variable: str
    channel: int | None  # None for all channels together, or if there are none
    of_ensemble: bool  # from the ensemble filter's feedback


class StateKind(NamedTuple):
    state: str
    lead_hours: int | None  # 0 for an analysis, None for a background


class Modelled(NamedTuple):
    stage: StateKind
    variable: str


class LeadInterval(NamedTuple):
    """Between two outputs of a forecast."""

    from_hours: int
    to_hours: int


@dataclass
class Ledgers:
    """All that is known of one experiment."""

    departures: Ledger[Observed] = field(default_factory=lambda: defaultdict(dict))
    errors: Ledger[Modelled] = field(default_factory=lambda: defaultdict(dict))
    correlations: Ledger[StateKind] = field(default_factory=lambda: defaultdict(dict))
    tendencies: Ledger[LeadInterval] = field(default_factory=lambda: defaultdict(dict))


def means(sums: np.ndarray) -> np.ndarray:
    """(..., moment, bin) from (..., 2, moment, bin), with NaN where there is no weight."""
    weight, total = np.moveaxis(sums, -3, 0)
    return np.divide(total, weight, out=np.full(total.shape, np.nan), where=weight > 0)


def on_common_dates(ledgers: Mapping[str, Ledger[Key]]) -> Iterator[tuple[str, Key, np.ndarray]]:
    """Each experiment's sums (date, 2, moment, bin) of each subject, on the dates of all that have the subject.

    If they share no date, each keeps its own.
    """
    for name, ledger in ledgers.items():
        for key, dated in ledger.items():
            common = set(dated).intersection(*(other[key] for other in ledgers.values() if key in other))
            yield name, key, np.stack([dated[date] for date in sorted(common or dated)])


def paired(ledgers: Mapping[str, Ledger[Key]], moment: int) -> Iterator[tuple[str, Key, int, np.ndarray, np.ndarray]]:
    """For each experiment, subject and bin: the control's sums and its own, (2, date), on the dates that both have.

    The first experiment is the control.
    """
    (_, control), *others = ledgers.items()
    for name, ledger in others:
        for key, dated in ledger.items():
            if dates := sorted(dated.keys() & control.get(key, {}).keys()):
                both = np.array([[side[date][:, moment] for date in dates] for side in (control[key], dated)])
                for index, sums in enumerate(both.transpose(3, 0, 2, 1)):
                    shared = sums[:, :, (sums[:, 0] > 0).all(axis=0)]
                    if shared.size:
                        yield name, key, index, shared[0], shared[1]
