"""Time the microwave model on one core, in processor time, for profiles like those of a 55-level MPAS run."""

import argparse
import os
import time

import numpy as np

from jedipy.applications.report import render_table
from jedipy.radiative_transfer.standard_atmosphere import standard_temperature
from jedipy.radiative_transfer.transfer import Atmosphere, Surface, get_sensor, radiances

LAYERS = 55
# Sensor, channels (None for all), and whether there are hydrometeors.
CASES = (
    ("amsua_n19", None, False),
    ("amsua_n19", (5, 6, 7, 8, 9), False),
    ("mhs_n19", None, False),
    ("atms_n20", None, False),
    ("amsua_n19", (1, 2, 3, 4, 15), True),
    ("amsua_n19", None, True),
)


def columns(profiles: int, cloudy: bool, rng: np.random.Generator) -> tuple[Atmosphere, Surface]:
    """Unrelated profiles up to 30 km, in float32, over a surface that is 70 % sea."""
    height = np.linspace(0, 1, LAYERS + 1) ** 1.4
    levels = rng.uniform(8e4, 1.03e5, (profiles, 1)) ** (1 - height) * rng.uniform(1000, 1300, (profiles, 1)) ** height
    pressure = (levels[:, :-1] + levels[:, 1:]) / 2
    temperature = (
        standard_temperature(pressure) + rng.uniform(-25, 15, (profiles, 1)) + rng.normal(0, 2, pressure.shape)
    )
    vapour = 3e-6 + rng.uniform(0.001, 0.018, (profiles, 1)) * (pressure / 1e5) ** 3.5
    names = ("qc", "qi", "qr", "qs", "qg") if cloudy else ()
    amounts = {name: (3e-4 * rng.random(pressure.shape) ** 4 * (pressure > 2e4)).astype(np.float32) for name in names}
    sea = (rng.random(profiles) < 0.7).astype(float)
    surface = Surface(rng.uniform(272, 303, profiles), rng.uniform(0, 20, profiles), sea, 1 - sea)
    return Atmosphere(*(a.astype(np.float32) for a in (levels, temperature, vapour)), amounts), surface


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--profiles", type=int, default=4000)
    profiles = parser.parse_args().profiles
    os.environ["OMP_NUM_THREADS"] = "1"
    rng = np.random.default_rng(0)
    rows = []
    for name, channels, cloudy in CASES:
        sensor = get_sensor(name)
        numbers = channels or sensor.channel_numbers
        arguments = (sensor, numbers, *columns(profiles, cloudy, rng), rng.uniform(-58, 58, profiles))
        rates = []
        for jacobians in (False, True):
            # The first call makes the tables, and may compile.
            times = []
            for _ in range(4):
                start = time.process_time()
                radiances(*arguments, jacobians=jacobians)
                times.append(time.process_time() - start)
            rates.append(f"{profiles / min(times):,.0f}")
        rows.append([name, str(len(numbers)), "all-sky" if cloudy else "clear", *rates])
    print(render_table(["sensor", "channels", "sky", "profiles/s", "with Jacobians"], rows, left=(0, 2)))


if __name__ == "__main__":
    main()
