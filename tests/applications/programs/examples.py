"""Small YAML files of the shape of JEDI's, on testdata/."""

MESH = {"mesh file": "testdata/mesh.nc"}
DATE = "2018-04-15T00:00:00Z"
STANDARD = ["temperature", "spechum", "uReconstructZonal", "uReconstructMeridional", "surface_pressure"]


def members(*numbers, name="testdata/mem0{}.nc", variables=STANDARD):
    return {"members": [{"filename": name.format(n), "date": DATE, "state variables": variables} for n in numbers]}


def inflation():
    return {
        "geometry": MESH,
        "background": members(1, 2),
        "analysis": members(3, 4),
        "analysis type": "state",
        "inflation": [{"method": "RTPP", "factor": 0.5}],
        "output": {"filename": "out/%{member}%.nc", "stream name": "analysis"},
    }


def moments():
    return {
        "geometry": MESH,
        "ensemble": members(1, 2, 3),
        "mean output": {"filename": "out/mean.nc"},
        "variance output": {"filename": "out/variance.nc"},
    }


def perturbation():
    diagonal = {"var_scaling_variables": ["temperature", "surface_pressure"], "var_scaling_magnitudes": [4, 900]}
    return {
        "geometry": MESH,
        "initial condition": {"filename": "testdata/background.nc", "date": DATE},
        "model": {"name": "MPAS", "tstep": "PT30M"},
        "forecast length": "PT0S",
        "background error": {"covariance model": "MPASstatic"} | diagonal,
        "perturbed variables": ["temperature", "surface_pressure"],
        "members": 2,
        "output": {"type": "ens", "first": "PT0H", "frequency": "PT1H", "filename": "out/%{member}%.nc"},
    }


def remapping():
    return {
        "input geometry": MESH,
        "output geometry": {"mesh file": "testdata/coarse_mesh.nc"},
        "states": [{"input": {"filename": "testdata/background.nc"}, "output": {"filename": "out/remapped.nc"}}],
    }
