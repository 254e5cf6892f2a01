"""`jedipy superob`, against plain block means and fields that are known everywhere."""

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jedipy.cli import main
from tests.formats.convert.conftest import _columns
from tests.support import jedipy_on

VALUE, COUNT, SPREAD, MARK, ERROR = (
    f"{group}/brightnessTemperature" for group in ("ObsValue", "PixelCount", "PixelSpread", "PreQC", "ObsError")
)
LINES, SPOTS, NOON = 30, 45, 1_700_000_000


def image():
    """Pixels 0.02° apart, across the date line, in the order of the scan."""
    rng = np.random.default_rng(1)
    line, spot = np.indices((LINES, SPOTS)).reshape(2, -1)
    return {
        "MetaData/latitude": 10 - 0.02 * line,
        "MetaData/longitude": (359.5 + 0.02 * spot) % 360 - 180,
        "MetaData/dateTime": NOON + line,
        "MetaData/sensorScanPosition": spot + 1,
        "MetaData/sensorAzimuthAngle": (352.0 + spot) % 360,
        "MetaData/weight": spot / 8,
        "Mask/cloudy": rng.integers(0, 2, len(line)),
        VALUE: rng.normal(240, 5, (len(line), 3)),
        ERROR: np.full((len(line), 3), 2.0),
        MARK: np.zeros((len(line), 3), int),
    }


def write(path, columns):
    with h5py.File(path, "w") as file:
        file["Location"], file["Channel"] = np.arange(len(columns[VALUE])), [8, 9, 10]
        file["MetaData/sensorCentralWavenumber"] = [1610.5, 1441.5, 1361.5]
        file["Channel"].make_scale("Channel")
        file["MetaData/sensorCentralWavenumber"].dims[0].attach_scale(file["Channel"])
        file.update(columns)
        file["MetaData/dateTime"].attrs["units"] = "seconds since 1970-01-01T00:00:00Z"
    return str(path)


@pytest.fixture
def superob(tmp_path):
    def run(columns, *flags, status=0):
        output = tmp_path / "superobs.h5"
        assert main(["superob", write(tmp_path / "pixels.h5", columns), "--output", str(output), *flags]) == status
        return _columns(output) if status == 0 else None

    return run


def blocks(values):
    """(box, pixel, ...) for boxes of 15 by 15."""
    tail = values.shape[1:]
    return values.reshape(2, 15, 3, 15, *tail).swapaxes(1, 2).reshape(6, 225, *tail)


def test_boxes_of_pixels_are_block_means_at_the_central_pixel(superob, capsys):
    pixels = image()
    pixels[VALUE][5::7, 0] = -999
    pixels[MARK][::5, 1], pixels[MARK][1::5, 1] = 2, 1
    good = np.where((pixels[VALUE] > 0) & (pixels[MARK] < 2), pixels[VALUE], np.nan)
    result = superob(pixels, "--pixels", "15", "--max-preqc", "1", "--cloud-mask", "Mask/cloudy")
    assert_array_equal(result["Channel"], [8, 9, 10])
    assert_allclose(result[VALUE], np.nanmean(blocks(good), axis=1), rtol=1e-6)
    assert_allclose(result[SPREAD], np.nanstd(blocks(good), axis=1), rtol=1e-6)
    assert_array_equal(result[COUNT], np.isfinite(blocks(good)).sum(axis=1))
    assert_array_equal(result[MARK], [[0, 1, 0]] * 6)
    assert_array_equal(result[ERROR], 2)
    assert_allclose(result["MetaData/cloudAmount"], blocks(pixels["Mask/cloudy"]).mean(axis=1), rtol=1e-6)
    for key in [key for key in pixels if key.startswith("MetaData")]:
        assert_allclose(result[key], blocks(pixels[key])[:, 112], atol=1e-4, rtol=0, err_msg=key)
    assert_array_equal(result["MetaData/sensorCentralWavenumber"], [1610.5, 1441.5, 1361.5])
    rows = [[cell.strip() for cell in line.split("|")] for line in capsys.readouterr().out.splitlines()]
    assert ["270", "values", "PreQC outside 0 to 1"] in rows


def test_the_order_matters_only_without_line_numbers(superob, capsys):
    pixels = image()
    pixels["MetaData/latitude"] = 60 - 0.5 * np.repeat(np.arange(LINES), SPOTS)
    expected = superob(pixels, "--pixels", "3")[VALUE]
    order = np.random.default_rng(2).permutation(LINES * SPOTS)
    numbered = pixels | {"MetaData/scanLineNumber": np.repeat(np.arange(LINES), SPOTS)}
    assert_allclose(superob({key: values[order] for key, values in numbered.items()}, "--pixels", "3")[VALUE], expected)
    thinned = pixels | {"MetaData/sensorScanPosition": 4 * pixels["MetaData/sensorScanPosition"] - 3}
    assert_allclose(superob(thinned, "--pixels", "3")[VALUE], expected)
    superob({key: values[order] for key, values in pixels.items()}, "--pixels", "3", status=2)
    assert "the position fails to rise" in capsys.readouterr().err
    superob(pixels | {"MetaData/scanLineNumber": numbered["MetaData/scanLineNumber"] % 3}, "--pixels", "3", status=2)
    assert "km from its middle" in capsys.readouterr().err


def test_images_and_satellites_stay_apart(superob):
    first = image() | {"MetaData/satelliteIdentifier": np.full(LINES * SPOTS, 173)}
    later = first | {VALUE: first[VALUE] + 10, "MetaData/dateTime": first["MetaData/dateTime"] + 600}
    other = first | {VALUE: first[VALUE] + 20, "MetaData/satelliteIdentifier": np.full(LINES * SPOTS, 174)}
    alone = superob(first, "--spacing", "30km")[VALUE]
    together = superob(
        {key: np.concatenate([first[key], later[key], other[key]]) for key in first}, "--spacing", "30km"
    )
    expected = np.concatenate([alone, alone + 10, alone + 20])
    assert_allclose(np.sort(together[VALUE], axis=0), np.sort(expected, axis=0), rtol=1e-6)


def test_boxes_on_the_ground_have_their_size_and_keep_a_smooth_field(superob):
    count, spacing, radius = 100_000, 1000e3, 6371e3
    z = 1 - (2 * np.arange(count) + 1) / count  # a Fibonacci lattice, which is even over the sphere
    latitude, longitude = np.degrees(np.arcsin(z)), np.arange(count) * 180 * (3 - 5**0.5) % 360

    def field(latitude, longitude):
        return 250 + 20 * np.cos(np.radians(latitude)) * np.cos(np.radians(longitude))

    pixels = {"MetaData/latitude": latitude, "MetaData/longitude": longitude, "MetaData/dateTime": np.full(count, NOON)}
    result = superob(pixels | {VALUE: np.tile(field(latitude, longitude), (3, 1)).T}, "--spacing", "1000km")
    assert result[COUNT][:, 0].sum() == count
    assert_allclose(result[COUNT], count * spacing**2 / (4 * np.pi * radius**2), rtol=0.1)
    # The central pixel is within 60 km of the middle, and the field changes by 0.003 K/km at most.
    assert_allclose(result[VALUE][:, 0], field(result["MetaData/latitude"], result["MetaData/longitude"]), atol=0.25)


def test_thin_boxes_are_left_out_and_counted(superob, capsys):
    pixels = image()
    pixels[VALUE][:SPOTS, 2] = np.nan
    pixels["MetaData/latitude"][-1] = np.nan
    result = superob(pixels, "--pixels", "15", "--min-pixels", "225")
    assert_array_equal(np.isnan(result[VALUE]), [[0, 0, 1]] * 3 + [[0, 0, 0]] * 2)
    printed = capsys.readouterr().out
    assert "5 super-observations" in printed and "from 1125 of 1350 pixels" in printed and "224 | pixels" in printed


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--pixels", "3", "--min-pixels", "10"], "the most is 9"),
        (["--pixels", "3", "--cloud-mask", "MetaData/weight"], "0 for clear and 1 for cloudy"),
        (["--pixels", "3", "--cloud-mask", "Mask/cloud"], "Did you mean 'Mask/cloudy'"),
        (["--spacing", "0"], "at least a metre"),
    ],
)
def test_faults_are_named(superob, capsys, flags, message):
    superob(image(), *flags, status=2)
    assert message in capsys.readouterr().err


def test_real_spots_on_three_ranks(shared, tmp_path):
    source = shared / "data/obs/ioda/test-AHIClear.hdf"
    done = jedipy_on(3, "superob", str(source), "--spacing", "200km", "--output", str(tmp_path / "ahi.h5"))
    assert done.returncode == 0, done.stderr
    result = _columns(tmp_path / "ahi.h5")
    with h5py.File(source) as file:
        kelvin = file[VALUE][:].astype(float)
    assert 1 < len(result[VALUE]) < 50
    assert_allclose(np.nansum(result[VALUE] * result[COUNT], axis=0), (kelvin * (kelvin > 0)).sum(axis=0), rtol=1e-6)
