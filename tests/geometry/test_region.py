"""Regions cut from a mesh, and what holds up to their rim and across a change of resolution."""

import numpy as np
import pytest

import jedipy
from jedipy.cli import main
from jedipy.fields.variables import Layout
from jedipy.formats.mpas.mesh_reader import whole_mesh
from jedipy.geometry.icosahedral import cells_for_spacing, icosahedral_mesh
from jedipy.geometry.region import cut_region, regional_mesh
from jedipy.geometry.source import AmendedMesh, MeshArrays
from jedipy.geometry.sphere import EARTH_RADIUS, arc, point_at
from jedipy.training.localization import diagnose
from tests.covariance.nicas.test_correlation import column, localization_root
from tests.geometry.test_icosahedral import centroid_by_quadrature
from tests.support import TESTDATA, gaspari_cohn, globe, great_circle, read, whole

LINKS = ["cellsOnCell", "edgesOnCell", "verticesOnCell", "cellsOnEdge", "verticesOnEdge", "cellsOnVertex"]


def test_the_cut_is_that_of_mpas_limited_area(mpas):
    source, reference = (mpas(f"other_meshes/{name}.invariant.nc") for name in ("x4.2562", "regional"))
    names = [*LINKS, "edgesOnVertex", "edgesOnEdge", "indexToCellID", "xCell", "dcEdge", "areaTriangle", "zgrid"]
    mesh = {name: read(source, name) for name in names}
    interior = np.isin(mesh["xCell"], read(reference, "xCell")[read(reference, "bdyMaskCell") == 0])
    region = cut_region(mesh, interior)
    assert set(region) == {*names, "bdyMaskCell", "bdyMaskEdge", "bdyMaskVertex"}
    assert [name for name in region if not np.array_equal(region[name], read(reference, name))] == []


@pytest.mark.parametrize(("spacing", "place", "radius"), [(3e3, (38, -97), 45e3), (24e3, (-90, 0), 900e3)])
def test_a_fine_region_is_made_without_its_globe(spacing, place, radius):
    mesh = regional_mesh(cells_for_spacing(spacing), 4, 20e3, *place, radius)
    points = point_at(mesh["latCell"], mesh["lonCell"])
    inside = mesh["bdyMaskCell"] == 0
    assert np.array_equal(inside, EARTH_RADIUS * arc(points, point_at(*np.radians(place))) <= radius)
    assert set(mesh["bdyMaskCell"]) == set(range(8))
    assert set(mesh["nEdgesOnCell"]) == {6}
    assert mesh["cellsOnCell"][mesh["bdyMaskCell"] < 7].all()
    assert mesh["dcEdge"] == pytest.approx(spacing, rel=0.01)
    assert mesh["areaCell"][inside].sum() == pytest.approx(np.pi * radius**2, rel=0.02)
    outlines = point_at(mesh["latVertex"], mesh["lonVertex"])[mesh["verticesOnCell"] - 1]
    centroids = np.array([centroid_by_quadrature(*cell) for cell in zip(points[::9], outlines[::9], strict=True)])
    assert EARTH_RADIUS * arc(points[::9], centroids).max() < 2e-4 * spacing
    assert jedipy.Geometry(MeshArrays(mesh)).level_count == 4


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--around 45 -10", "needs both --around and --radius"),
        ("--around 100 45 --radius 900km", "latitude first"),
        ("--around 45 -10 --radius 3", "no cell is within 3 m"),
        ("--around 45 -10 --radius 9000km", "cover the whole globe"),
    ],
)
def test_impossible_regions_are_refused(flags, message, tmp_path, capsys):
    assert main(["mesh", "--cells", "162", "--output", str(tmp_path / "mesh.nc"), *flags.split()]) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_an_unwritten_mask_matters_only_on_a_regional_mesh(caplog):
    unwritten = -2147483647
    assert not jedipy.Geometry(MeshArrays(icosahedral_mesh(42) | {"bdyMaskCell": np.full(42, unwritten)})).closed.any()
    assert "bdyMaskCell" not in caplog.text
    with whole_mesh(TESTDATA / "regional/mesh.nc") as mesh:
        region = jedipy.Geometry(AmendedMesh(mesh, {"bdyMaskCell": np.full(mesh.shape("latCell"), unwritten)}))
    assert "bdyMaskCell is negative or unwritten" in caplog.text
    assert not region.closed.any()


@pytest.mark.parallel
def test_spacing_and_means_on_a_variable_mesh(mpas):
    geometry = jedipy.read_geometry(mpas("other_meshes/x4.2562.invariant.nc"))
    assert 176e3 < geometry.fine_spacing < geometry.mean_spacing / 2
    assert globe(2562).fine_spacing == pytest.approx(globe(2562).mean_spacing, rel=1e-12)
    assert geometry.area_mean(geometry.points) == pytest.approx([0, 0, 0], abs=1e-3)
    assert np.linalg.norm(geometry.mean(geometry.points)) > 0.3


@pytest.mark.parallel
def test_the_correlation_keeps_its_diagonal_and_shape_on_the_rim(mpas):
    geometry = jedipy.read_geometry(mpas("other_meshes/regional.invariant.nc"), precision="double")
    root = localization_root(geometry, jedipy.Localization(2500e3, 9e3))
    points = whole(geometry, geometry.points)
    for cell in np.flatnonzero(whole(geometry, geometry.rim))[::8]:
        computed = column(root, geometry, geometry.level_count, cell, 3)[:, 3]
        assert computed[cell] == pytest.approx(1, abs=1e-6)
        assert computed == pytest.approx(gaspari_cohn(great_circle(points, points[cell]), 2500e3), abs=0.03)


def test_the_diagnosed_localization_can_be_as_short_as_the_fine_cells_allow(mpas):
    geometry = jedipy.read_geometry(mpas("other_meshes/x4.2562.invariant.nc"))
    layout = Layout(("surface_pressure",), geometry.level_count, frozenset({"surface_pressure"}))
    noise = np.random.default_rng(0).standard_normal((geometry.cell_count, 10, 1), np.float32)
    found = diagnose(jedipy.Ensemble.from_array(geometry, layout, noise))
    assert found.localization.horizontal_length < 1.5 * geometry.mean_spacing
