"""Write the further files that configs/formulations/ reads, from mesh.nc and truth.nc: `make testdata`."""

import re
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from jedipy import read_geometry
from jedipy.applications import simulate_obs
from jedipy.applications.demo.twin_case import DATE
from jedipy.assembly.models.builtin import BuiltInRunner
from jedipy.config.forecast_models import BuiltInModelSettings
from jedipy.formats.mpas.mesh_writer import write_mesh
from jedipy.formats.mpas.state_writer import write_new_file
from jedipy.formats.storage.output import provenance
from jedipy.geometry.icosahedral import icosahedral_mesh

folder = Path(__file__).parent
geometry = read_geometry(folder / "mesh.nc")

for_mpas_alone = re.compile(r"(nEdges|edges|weights)OnEdge|kiteAreasOnVertex|[xyzf](Edge|Vertex)|(indexTo|bdyMask).*")
coarse = icosahedral_mesh(162, geometry.level_count)
write_mesh(folder / "coarse_mesh.nc", {name: coarse[name] for name in coarse if not for_mpas_alone.match(name)})

storminess = np.sin(2 * geometry.latitude) ** 2 * (0.75 + 0.25 * np.cos(3 * geometry.longitude))
fields = {
    "static_weight": 0.7 - 0.5 * storminess,
    "ensemble_weight": 0.3 + 0.5 * storminess,
    "inflation": 1 + 0.2 * storminess,
    "length": 4500e3 - 1500e3 * storminess,
}
write_new_file(folder / "tuning.nc", geometry, fields, DATE, provenance("state", 1))

with TemporaryDirectory() as scratch:
    dates = [DATE + timedelta(hours=hours) for hours in range(0, 16, 3)]
    states = {date: Path(scratch, f"{date:%H}.nc") for date in dates}
    BuiltInRunner(BuiltInModelSettings(), geometry).forecast(folder / "truth.nc", DATE, states)
    for seed, date in enumerate(dates[::2]):
        simulate_obs.run(
            Path(scratch, "$h.nc"),
            folder / "mesh.nc",
            scratch,
            stations={"aircraft": 150},
            like=[],
            date=date,
            seed=seed,
            noise=1.0,
            all_sky=False,
            window=timedelta(hours=6) if date > DATE else None,  # the truth begins at the first date
        )
        (folder / f"cycle/aircraft.{date:%Y%m%d%H}.h5").write_bytes(Path(scratch, "aircraft.h5").read_bytes())
