"""Observers that hold radiances, and assimilate the brightness temperatures that a filter makes of them."""

import h5py
import numpy as np
import pytest
from scipy.constants import c, h, k

import jedipy
from jedipy.cli import main
from jedipy.formats.ioda.satbias import read_bias
from jedipy.formats.ioda.writer import write_observations
from jedipy.observations.bias.correction import BiasCorrection
from jedipy.observations.bias.predictors import Predictor
from tests.observations.cases import StandInRadiance, filters, on_cells
from tests.plugins import install
from tests.support import example, jets, read, save

CHANNELS = [3, 5, 9]
WAVENUMBERS = 64937.5 + 6250 * np.array(CHANNELS)  # m⁻¹
TEMPERATURES = np.array([[230.0, 250, 290], [235, 255, 295], [240, 260, 300], [245, 265, 305]])
BRIGHTNESS = {"name": "brightnessTemperature", "channels": "3, 5, 9"}


def planck(frequency):
    """W m⁻² sr⁻¹ Hz⁻¹"""
    return 2 * h * frequency**3 / c**2 / np.expm1(h * frequency / (k * TEMPERATURES))


def transform(coordinate, variable="MetaData/sensorCentralWavenumber"):
    return {
        "filter": "Variable Transforms",
        "Transform": "SatBrightnessTempFromRad",
        "transform from": {"name": "ObsValue/radiance", "channels": "3, 5, 9"},
        "spectral variable": {"name": variable, "channels": "3, 5, 9"},
        "radiance units": coordinate,
    }


def in_memory(state, columns):
    columns = on_cells(state, 4) | {"ObsValue/brightnessTemperature": TEMPERATURES} | columns
    return jedipy.ObsSpace.from_arrays("test", state.geometry, columns, channels=CHANNELS)


@pytest.mark.parametrize(
    ("coordinate", "spectrum", "hertz_per_unit"),
    [("frequency", c * WAVENUMBERS, 1), ("wavelength", 1e6 / WAVENUMBERS, c * WAVENUMBERS**2 * 1e-6)],
)
def test_plancks_law_in_other_coordinates(coordinate, spectrum, hertz_per_unit):
    state = jets(162)
    radiance = planck(c * WAVENUMBERS) * hertz_per_unit
    radiance[0, 0] *= -1
    space = in_memory(state, {"ObsValue/radiance": radiance, "MetaData/spectrum": np.tile(spectrum, (4, 1))})
    made = filters(f"- {transform(coordinate, 'MetaData/spectrum') | {'maximum value': 302}}")
    evaluation = jedipy.Observer(space, StandInRadiance({}), made, simulated=["brightnessTemperature"]).evaluate(state)
    expected = np.where((radiance > 0) & (TEMPERATURES < 302), TEMPERATURES, np.nan)
    assert evaluation.space.values[:, :3] == pytest.approx(expected[space.rows], abs=1e-3, nan_ok=True)


def analysed(name, space, made, **bias):
    files = {"obsdatain": {"obsfile": f"{name}.h5"}, "obsdataout": {"obsfile": f"{name}_out.h5"}}
    errors = {"name": "assign error", "error parameter vector": [1, 2, 3]}
    settings = example("3dvar")
    settings["cost function"]["observations"] = [
        {
            "obs space": {"name": name, **files, "simulated variables": ["brightnessTemperature"], **space},
            "obs operator": {"name": "StandIn"},
            "obs bias": {
                "output file": f"{name}_bias.h5",
                "variational bc": {"predictors": [{"name": "constant"}, {"name": "emissivityJacobian"}]},
                "covariance": {},
                **bias,
            },
            "obs pre filters": [
                *made,
                {"filter": "Perform Action", "filter variables": [BRIGHTNESS], "action": errors},
            ],
        }
    ]
    assert main(["variational", save(settings)]) == 0
    return read(f"{name}_out.h5", "oman/brightnessTemperature"), read_bias(f"{name}_bias.h5", name).coefficients


def test_an_analysis_of_radiances_is_that_of_their_brightness_temperatures(workdir, monkeypatch):
    install(
        workdir, monkeypatch, "mine", "", {"jedipy.operators": {"StandIn": "tests.observations.cases:StandInRadiance"}}
    )
    geometry = jedipy.read_geometry("testdata/mesh.nc")
    places = {"MetaData/latitude": [-40, 0, 20, 50], "MetaData/longitude": 30, "MetaData/dateTime": 1523750400}
    observed = {"brightnessTemperature": TEMPERATURES, "radiance": planck(c * WAVENUMBERS) * c}
    for name, values in observed.items():
        space = jedipy.ObsSpace.from_arrays(name, geometry, places | {f"ObsValue/{name}": values}, channels=CHANNELS)
        write_observations(f"{name}.h5", space, {})
    with h5py.File("radiance.h5", "a") as file:
        file.create_dataset("MetaData/listed", data=WAVENUMBERS).dims[0].attach_scale(file["Channel"])

    anchor = {"variables without bc": ["brightnessTemperature"], "channels": 5}
    departures, coefficients = analysed("brightnessTemperature", {}, [], **anchor)
    assert (coefficients[1] == 0).all()
    assert (coefficients[[0, 2], 0] != 0).all()

    radiances = [{"name": "ObsValue/radiance", "channels": "3, 5, 9"}]
    options = {"variables": radiances, "coefs": [6250], "intercept": 64937.5, "use channel numbers": True}
    function = {"name": "ObsFunction/LinearCombination", "options": options}
    assignment = {"name": "MetaData/sensorCentralWavenumber", "channels": "3, 5, 9", "function": function}
    from_numbers = [{"filter": "Variable Assignment", "assignments": [assignment]}, transform("wavenumber")]
    space = {"observed variables": ["radiance"], "derived variables": ["brightnessTemperature"]}
    for made in (from_numbers, [transform("wavenumber", "MetaData/listed")]):
        found = analysed("radiance", space, made, **anchor)
        assert found[0] == pytest.approx(departures, abs=1e-3)
        assert found[1] == pytest.approx(coefficients, abs=1e-3)
        assert read("radiance_out.h5", "DerivedObsValue/brightnessTemperature") == pytest.approx(TEMPERATURES, abs=1e-3)
        assert (read("radiance_out.h5", "EffectiveQC0/radiance") == 29).all()


def test_other_groups_stand_in_for_those_of_the_run():
    state = jets(162)
    marks = np.zeros((4, 3))
    marks[1, 0] = 12
    columns = {"ObsError/brightnessTemperature": np.ones((4, 3)), "Marks/brightnessTemperature": marks}
    columns["Other/brightnessTemperature"] = TEMPERATURES + np.array([0, 0, 5])
    space = in_memory(state, columns)
    flags = "{name: QCflagsData/brightnessTemperature, channels: '3, 5, 9'}"  # among its options, these stay the run's
    one_more = f"{{name: ObsFunction/Arithmetic, options: {{variables: [{flags}], intercept: 1}}}}"
    options = f"channels: '3, 5, 9', obserr_bound_max: [9, 9, 9], test_qcflag: Marks, obserr_bound_latitude: {one_more}"
    bound = f"{{name: ObsFunction/ObsErrorBoundIR, options: {{{options}, obserr_bound_transmittop: {one_more}}}}}"
    made = filters(f"""
- {{filter: Variable Assignment, assignments: [{{name: Result/bound, channels: '3, 5, 9', function: {bound}}}]}}
- {{filter: Background Check, threshold: 3, test_hofx: Other}}""")
    evaluation = jedipy.Observer(space, StandInRadiance({}), made).evaluate(state)
    bounds = np.column_stack([evaluation.space[f"Result/bound_{channel}"] for channel in CHANNELS])
    assert (bounds == np.where(marks, 1, 3)[space.rows]).all()
    assert (evaluation.flags == [0, 0, 19]).all()


def test_an_observer_may_drop_all_its_locations():
    state = jets(162)
    space = in_memory(state, {"ObsError/brightnessTemperature": np.ones((4, 3))})
    made = filters("""
- {filter: RejectList, action: {name: reduce obs space}}
- filter: Perform Action
  action:
    name: inflate error
    inflation variable: {name: ObsFunction/ObsErrorFactorTransmitTopRad, options: {channels: '3, 5, 9'}}""")
    correction = BiasCorrection([Predictor("emissivityJacobian"), Predictor("lapseRate")])
    evaluation = jedipy.Observer(space, StandInRadiance({}), made, bias_correction=correction).evaluate(state)
    assert evaluation.dropped.all()
    assert not evaluation.used.any()
