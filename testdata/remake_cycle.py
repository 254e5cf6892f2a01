"""Write the observations in cycle/ anew, from mesh.nc and truth.nc: `make testdata`."""

from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from jedipy import read_geometry, read_state
from jedipy.applications.demo.twin_case import DATE
from jedipy.assembly.models.builtin import BuiltInRunner
from jedipy.config.forecast_models import BuiltInModelSettings
from jedipy.formats.ioda.writer import write_observations
from jedipy.observations.network import observe

folder = Path(__file__).parent
geometry = read_geometry(folder / "mesh.nc")
with TemporaryDirectory() as scratch:
    later = {DATE + timedelta(hours=hours): Path(scratch, f"{hours}.nc") for hours in (6, 12)}
    BuiltInRunner(BuiltInModelSettings(), geometry).forecast(folder / "truth.nc", DATE, later)
    for seed, (date, path) in enumerate({DATE: folder / "truth.nc", **later}.items()):
        truth = read_state(path, geometry, date=date)
        for name, stations in {"sondes": 50, "sfc": 200}.items():
            write_observations(folder / f"cycle/{name}.{date:%Y%m%d%H}.h5", observe(truth, name, stations, seed), {})
