"""`jedipy fit-errors`: known ramps are recovered, and the cloud amount is the one that JEDI's filters see."""

import gzip

import h5py
import numpy as np
import pytest
import yaml
from numpy.testing import assert_allclose

from jedipy.cli import main
from jedipy.config.observations.functions.error_models import RampSettings
from jedipy.formats.ioda.cloudy_departures import CloudSource, read_cloudy_departures
from jedipy.plots.error_ramp import ramp_figure
from jedipy.verification.error_ramp import CloudBins, fit_ramp

LIU = (0.03, 0.24, 6.33, 19.24)  # NOAA-19's channel 15
KEYS = ("x0", "x1", "err0", "err1")


def equation_11(cloud, x0, x1, err0, err1):
    return err0 + (err1 - err0) * np.clip((cloud - x0) / (x1 - x0), 0, 1)


def feedback(path, channels, observed, simulated, flags, suffix="0", **more):
    with h5py.File(path, "w") as file:
        file["Location"], file["Channel"] = np.arange(len(observed)), channels
        for group, values in (("ObsValue", observed), (f"hofx{suffix}", simulated), (f"EffectiveQC{suffix}", flags)):
            file[f"{group}/brightnessTemperature"] = values
        file.update({f"MetaData/{name}": values for name, values in more.items()})
    return str(path)


def fitted(tmp_path, *arguments):
    assert main(["fit-errors", *arguments, "--output", str(tmp_path / "ramp.yaml")]) == 0
    (entry,) = yaml.safe_load((tmp_path / "ramp.yaml").read_text())
    options = entry["action"]["error function"]["options"]
    RampSettings.model_validate(options)
    return options


def test_an_exact_curve_gives_back_its_ramp_and_the_figure_shows_both():
    cloud = np.arange(0.005, 0.8, 0.01)
    bins = CloudBins(cloud, (1e4 * np.exp(-5 * cloud)).astype(int), equation_11(cloud, *LIU))
    ramp = fit_ramp(bins)
    assert_allclose([ramp.clear, ramp.cloudy, ramp.clear_error, ramp.cloudy_error], LIU, rtol=2e-3)
    errors, counts = ramp_figure({15: (bins, ramp)}, "cloud").axes
    assert_allclose(errors.lines[0].get_ydata(), bins.deviation)
    assert_allclose(errors.lines[1].get_ydata(), equation_11(errors.lines[1].get_xdata(), *LIU), rtol=2e-3)
    assert_allclose(counts.lines[0].get_ydata(), bins.count)


def test_a_ramp_never_falls():
    ramp = fit_ramp(CloudBins(np.arange(4.0), np.full(4, 11), np.array([7.0, 7, 1, 1])))
    assert_allclose([ramp.clear_error, ramp.cloudy_error], 5)


def test_lius_ramp_is_recovered_from_retrieved_water(tmp_path):
    rng, count = np.random.default_rng(3), 200_000
    water = rng.exponential(0.12, (2, count))  # observed and simulated
    # At nadir the retrieval is 7.464 + 0.754 ln(285 - T1) - 2.265 ln(285 - T2).
    at_31 = 285 - np.exp((7.464 + 0.754 * np.log(285 - 180) - water) / 2.265)
    departure = 2 + equation_11(water.mean(axis=0), *LIU) * rng.standard_normal(count)
    sea = rng.random(count) < 0.8
    flags = np.select([rng.random(count) < 0.1, np.abs(departure) > 20], [12, 19])
    departure[~sea | (flags == 12)] *= 5
    observed, simulated = (
        np.column_stack([np.full(count, 180), kelvin, 230 + d])
        for kelvin, d in zip(at_31, (departure, 0 * departure), strict=True)
    )
    files = [
        feedback(
            tmp_path / f"{half.start}.h5",
            [1, 2, 15],
            observed[half],
            simulated[half],
            np.tile(flags[half], (3, 1)).T,
            sensorZenithAngle=np.zeros(count)[half],
            sea=1.0 * sea[half],
        )
        for half in (slice(0, None, 2), slice(1, None, 2))
    ]
    options = fitted(tmp_path, *files, "--cloud", "water", "--sea", "MetaData/sea", "--channels", "15")
    assert_allclose([options[key][0] for key in KEYS], LIU, rtol=0.03, atol=0.004)


def test_each_infrared_channel_gets_its_own_ramp(tmp_path, capsys):
    rng, ramps = np.random.default_rng(4), np.array([[2, 12, 1.8, 13], [3, 25, 2.2, 16], [1, 2, 1, 1]])
    impact = rng.exponential(10, (100_000, 3))
    departures = equation_11(impact, *ramps.T) * rng.standard_normal(impact.shape)
    flags = np.broadcast_to([0, 1, 14], impact.shape)
    path = feedback(tmp_path / "ahi.h5", [8, 9, 10], 240 + departures, 240 + 0 * impact, flags, "", impact=impact)
    picture = tmp_path / "ramp.png"
    options = fitted(tmp_path, path, "--cloud", "impact", "--variable", "MetaData/impact", "--plot", str(picture))
    assert (options["channels"], options["xvar"]["name"]) == ("8, 9", "ObsFunction/SymmCldImpactIR")
    assert_allclose(np.transpose([options[key] for key in KEYS]), ramps[:2], rtol=0.05)
    assert "channels 10 get no ramp" in capsys.readouterr().err
    assert picture.read_bytes().startswith(b"\x89PNG")

    for flags, message in (
        (["--cloud", "impact"], "needs --variable"),
        (["--cloud", "impact", "--variable", "Result/x"], "Variable Assignment"),
        (["--cloud", "water"], "no channel 1 to retrieve"),
        (["--cloud", "impact", "--variable", "MetaData/impact", "--channels", "10"], "no channel has 4 bins"),
    ):
        assert main(["fit-errors", path, *flags]) == 2
        assert message in capsys.readouterr().err


def test_the_retrieved_water_is_jedis(shared, tmp_path):
    path = tmp_path / "functions.h5"
    path.write_bytes(gzip.decompress((shared / "data/jedi/out/hofx_amsua_allsky/functions.h5.gz").read_bytes()))
    ours, jedis = (
        read_cloudy_departures(path, CloudSource(name, (1, 2), None), [0]).cloud[:, 0]
        for name in (None, "Result/clwSymmetric")
    )
    over_sea = jedis > 0
    assert over_sea.sum() > 50
    assert ours[over_sea] == pytest.approx(jedis[over_sea], abs=1e-5)
