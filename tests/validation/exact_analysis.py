"""The twin's exact linear 3DEnVar analysis, from NumPy and SciPy alone.

    δx = B Hᵀ (H B Hᵀ + R)⁻¹ d,    B = (X Xᵀ) ∘ (Lₕ ⊗ Lᵥ),

where X holds the members' perturbations over √(N - 1), and Lₕ and Lᵥ are Gaspari-Cohn functions between all cells
and between all levels. Vectors are (variable, cell, level), and surface pressure sits at the lowest level.
"""

from dataclasses import dataclass

import netCDF4
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg
from scipy.spatial import ConvexHull, KDTree

from tests.support import AT_00, OBS_FILES, RADIUS, gaspari_cohn, read
from tests.validation.case import Case, RunFailed
from tests.validation.figures import Figure, Kind, analysis_variables, read_fields, relative_rms

HORIZONTAL_LENGTH = 3000e3
VERTICAL_LENGTH = 9e3
_MEMBERS = 20
_OBSERVED = {
    "windEastward": "uReconstructZonal",
    "windNorthward": "uReconstructMeridional",
    "airTemperature": "temperature",
    "specificHumidity": "spechum",
    "stationPressure": "surface_pressure",
}
_VARIABLES = list(_OBSERVED.values())


@dataclass(frozen=True)
class AgainstExactAnalysis(Case):
    """The twin's 3DEnVar with jedipy's own localization, in one outer loop, judged by the formula and not by JEDI."""

    def measure(self, workspace):
        folder = self.run(workspace)
        ours = read_fields(folder / "out" / self.name / "increment.nc")
        exact = exact_increment(folder)
        # The formula makes some humidities negative, which an analysis does not.
        humidity = analysis_variables(folder / f"mpas/background/mpasout.{AT_00}")["spechum"]
        exact["spechum, not below zero"] = np.maximum(exact["spechum"], -humidity)
        ours["spechum, not below zero"] = ours["spechum"]
        return [
            Figure(Kind.FIELD, f"increment {name}", relative_rms(ours[name], field), field.size)
            for name, field in exact.items()
        ]


def one_linear_loop(settings):
    """Edit `envar_twin` so that it poses the same problem, and solves it to the end."""
    lengths = {"horizontal length": HORIZONTAL_LENGTH, "vertical length": VERTICAL_LENGTH}
    settings["cost function"]["background error"]["localization"] = lengths
    settings["variational"]["iterations"] = [{"ninner": 300, "gradient norm reduction": 1e-6}]


def exact_increment(folder):
    """Fields by name, from the files in a run's folder."""
    mesh = folder / "mpas/mesh/x1.2562.invariant.nc"
    cells = _unit_vectors(read(mesh, "latCell").astype(float), read(mesh, "lonCell").astype(float))
    interfaces = read(mesh, "zgrid").astype(float).mean(axis=0)
    covariance = _localized_covariance(folder, cells, (interfaces[1:] + interfaces[:-1]) / 2)
    h_matrix, departures, variances = _observations(folder, cells)

    # Scaled by the errors, so that the matrix to invert is the identity plus a positive part.
    scaled_h = sparse.diags_array(variances**-0.5) @ h_matrix
    innovation_covariance = LinearOperator(
        (len(departures),) * 2, lambda y: y + scaled_h @ covariance(scaled_h.T @ y), dtype=float
    )
    weights, has_failed = cg(innovation_covariance, departures / np.sqrt(variances), rtol=1e-5, maxiter=1000)
    if has_failed:
        raise RunFailed("the exact analysis did not converge")
    increment = covariance(scaled_h.T @ weights).reshape(len(_VARIABLES), len(cells), -1)
    fields = dict(zip(_VARIABLES, increment, strict=True))
    return fields | {"surface_pressure": fields["surface_pressure"][:, 0]}


def _unit_vectors(latitude, longitude):
    return np.column_stack(
        [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
    )


def _state_vector(path):
    fields = analysis_variables(path)
    lowest_level = np.zeros_like(fields["temperature"])
    lowest_level[:, 0] = fields["surface_pressure"]
    fields["surface_pressure"] = lowest_level
    return np.stack([fields[name] for name in _VARIABLES])


def _localized_covariance(folder, cells, heights):
    """The function that multiplies a flat vector by B."""
    paths = [folder / f"mpas/ensemble/mem{number:02d}/ensemble.{AT_00}" for number in range(1, _MEMBERS + 1)]
    members = np.stack([_state_vector(path) for path in paths])
    perturbations = (members - members.mean(axis=0)) / np.sqrt(_MEMBERS - 1)
    distances = RADIUS * np.arccos(np.clip(cells @ cells.T, -1, 1))
    horizontal = sparse.csr_array(gaspari_cohn(distances, HORIZONTAL_LENGTH))
    vertical = gaspari_cohn(heights[:, None] - heights, VERTICAL_LENGTH)

    def multiply(vector):
        amplitudes = np.einsum("mvcl,vcl->cml", perturbations, vector.reshape(members.shape[1:])) @ vertical
        amplitudes = (horizontal @ amplitudes.reshape(len(cells), -1)).reshape(amplitudes.shape)
        return np.einsum("mvcl,cml->vcl", perturbations, amplitudes).ravel()

    return multiply


def _observations(folder, cells):
    """H, the departures and the error variances. H is linear in the triangles of cells, and in ln p."""
    background_file = folder / f"mpas/background/mpasout.{AT_00}"
    background = _state_vector(background_file)
    fields = read_fields(background_file)
    pressure = fields["pressure_base"] + fields["pressure_p"]
    blocks, departures, variances = [], [], []
    for file in (folder / f"twin/{name}.h5" for name in OBS_FILES):
        place = [np.radians(read(file, f"MetaData/{name}").astype(float)) for name in ("latitude", "longitude")]
        corners, corner_weights = _triangles(cells, _unit_vectors(*place))
        if file.stem == "sfc":
            levels, level_weights = np.zeros((len(corners), 1), int), np.ones((len(corners), 1))
        else:
            columns = np.einsum("oc,ocl->ol", corner_weights, pressure[corners])
            levels, level_weights = _levels(columns, read(file, "MetaData/pressure").astype(float))
        weights = corner_weights[:, :, None] * level_weights[:, None, :]

        for name in _observed_in(file):
            values = read(file, f"ObsValue/{name}").astype(float)
            used = abs(values) < 1e30
            variable = _VARIABLES.index(_OBSERVED[name])
            places = np.ravel_multi_index((variable, corners[used, :, None], levels[used, None, :]), background.shape)
            rows = np.repeat(np.arange(used.sum()), places[0].size)
            block = sparse.csr_array((weights[used].ravel(), (rows, places.ravel())), (used.sum(), background.size))
            hofx, reference = block @ background.ravel(), read(file, f"ReferenceHofX/{name}")[used]
            if abs(hofx - reference).max() > 1e-5 * abs(reference).max():
                raise RunFailed(f"the exact analysis has another H(x) for {name} than {file.name} holds")
            blocks.append(block)
            departures.append(values[used] - hofx)
            variances.append(read(file, f"ObsError/{name}")[used].astype(float) ** 2)
    return sparse.vstack(blocks).tocsr(), np.concatenate(departures), np.concatenate(variances)


def _observed_in(file):
    with netCDF4.Dataset(file) as opened:
        return list(opened["ReferenceHofX"].variables)


def _triangles(cells, points):
    """The three cells (point, 3) around each point, and their barycentric weights."""
    triangles = ConvexHull(cells).simplices
    _, nearby = KDTree(cells[triangles].mean(axis=1)).query(points, k=8)
    candidates = triangles[nearby]
    weights = np.linalg.solve(cells[candidates].swapaxes(-1, -2), points[:, None, :, None])[..., 0]
    enclosing = (np.arange(len(points)), weights.min(axis=-1).argmax(axis=1))
    return candidates[enclosing], weights[enclosing] / weights[enclosing].sum(axis=1, keepdims=True)


def _levels(columns, pressure):
    """The two levels (point, 2) around each pressure, and their weights. Beyond a column's ends, the last level."""
    below = np.clip((columns >= pressure[:, None]).sum(axis=1) - 1, 0, columns.shape[1] - 2)
    levels = np.column_stack([below, below + 1])
    lower, upper = np.log(np.take_along_axis(columns, levels, axis=1)).T
    share = np.clip((np.log(pressure) - lower) / (upper - lower), 0, 1)
    return levels, np.column_stack([1 - share, share])
