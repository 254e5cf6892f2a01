"""How much of the vertically and of the horizontally polarised radiation a channel receives."""

import numpy as np

from jedipy.errors import InputError
from jedipy.radiation.columns import View
from jedipy.radiation.sensor import Polarisation, Sensor

# Near nadir the scan and zenith angles say too little of the orbit, and CRTM takes one at 800 km.
_NEAR_NADIR = 1.0  # degrees
_USUAL_DISTANCE_RATIO = 6370.0 / (6370.0 + 800.0)

# The weights (vertical, horizontal) before any turning, from CRTM_SfcOptics.f90. There, oblique and circular
# polarisations count as vertical, and the surface has no third or fourth Stokes component.
_UNTURNED = {
    Polarisation.UNPOLARISED: (0.5, 0.5),
    Polarisation.SECOND_STOKES: (0.5, -0.5),
    Polarisation.THIRD_STOKES: (0.0, 0.0),
    Polarisation.FOURTH_STOKES: (0.0, 0.0),
    Polarisation.VERTICAL: (1.0, 0.0),
    Polarisation.HORIZONTAL: (0.0, 1.0),
    Polarisation.PLUS_45: (1.0, 0.0),
    Polarisation.MINUS_45: (1.0, 0.0),
    Polarisation.VERTICAL_AT_NADIR: (1.0, 0.0),
    Polarisation.HORIZONTAL_AT_NADIR: (0.0, 1.0),
    Polarisation.RIGHT_CIRCULAR: (1.0, 0.0),
    Polarisation.LEFT_CIRCULAR: (1.0, 0.0),
    Polarisation.FIXED_MIXTURE: (0.0, 1.0),
    Polarisation.ROTATING: (0.0, 1.0),
}


class Polariser:
    def __init__(self, sensor: Sensor) -> None:
        kinds = sensor.polarisation
        for number, kind in zip(sensor.channels, kinds, strict=True):
            if kind not in _UNTURNED:
                raise InputError(f"channel {number} of {sensor.name} has the unknown polarisation {kind}")
        self._vertical, self._horizontal = np.array([_UNTURNED[kind] for kind in kinds]).T
        # The direction in which a cross-track scanner's mirror moves weight: +1 is towards the vertical.
        self._with_scan = (kinds == Polarisation.HORIZONTAL_AT_NADIR) * 1.0 - (kinds == Polarisation.VERTICAL_AT_NADIR)
        self._sine_of_offset = np.sin(np.radians(sensor.polarisation_angle))
        self._fixed = np.where(kinds == Polarisation.FIXED_MIXTURE, self._sine_of_offset**2, 0.0)
        self._rotating = kinds == Polarisation.ROTATING

    def weights(self, view: View, rows: np.ndarray, cosines: np.ndarray) -> np.ndarray:
        """(2, row, angle, channel), vertical first, for rays at the zenith angles of these `cosines`."""
        zenith, scan = view.zenith[rows, None, None], np.radians(view.scan[rows, None, None])
        # The Earth's radius over the orbit's, which turns the sine of a zenith angle into that of a scan angle.
        ratio = np.full(zenith.shape, _USUAL_DISTANCE_RATIO)
        np.divide(np.sin(scan), np.sin(np.radians(zenith)), out=ratio, where=np.abs(zenith) > _NEAR_NADIR)
        turned = ratio**2 * (self._with_scan * (1 - cosines**2) + self._fixed)
        if self._rotating.any():
            turned += self._rotating * self._rotation(scan)
        return np.array([self._vertical + turned, self._horizontal - turned])

    def _rotation(self, scan: np.ndarray) -> np.ndarray:
        """The vertical share behind a mirror that is fed at an angle to its axis."""
        sine, cosine = np.sin(scan), np.cos(scan)
        horizontal = sine * (cosine + self._sine_of_offset * (1 - cosine))
        vertical = sine**2 - self._sine_of_offset * (1 - cosine) * cosine
        return np.sin(np.arctan2(vertical, horizontal)) ** 2
