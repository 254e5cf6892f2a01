"""The interface of H, the observation operator linearized about the latest state."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING

from jedipy.linear.operator import LinearOperator

if TYPE_CHECKING:
    from jedipy.jacobian.at_one_time import HAtOneTime


class LinearizedH(LinearOperator):
    """H of Jung et al. (2024, equation 1): from an increment to this rank's `count` values, in double precision.

    The increment is (cell, column), or (slot, cell, column) if there are several time slots.

    H = `finishing` @ `reading`. What lies between the two is called the samples: the few numbers of an increment
    that H needs. A covariance may compute the samples straight from its control vector, without forming an
    increment, and the components of a hybrid add up their samples, so that these are finished only once.
    """

    count: int

    @property
    @abstractmethod
    def reading(self) -> LinearOperator:
        """From an increment to the samples."""

    @property
    @abstractmethod
    def finishing(self) -> LinearOperator:
        """From the samples to the values."""

    @property
    @abstractmethod
    def slots(self) -> Sequence[HAtOneTime]:
        """Hₖ for each time slot k, with H δx = Σ Hₖ δxₖ."""

    @property
    @abstractmethod
    def persistent(self) -> HAtOneTime:
        """Σ Hₖ: H for an increment (cell, column) that is the same in all time slots."""

    @property
    def only_slot(self) -> HAtOneTime:
        """This H as a covariance with one time slot needs it."""
        if len(self.slots) != 1:
            raise ValueError(f"H has {len(self.slots)} time slots, but the covariance has one")
        return self.slots[0]
