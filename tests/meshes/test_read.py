from pathlib import Path

import meshio
import numpy as np
import pytest
from numpy.testing import assert_allclose

from meshes.formats.contents import MeshError
from meshes.generate import box_mesh, pillar_mesh
from meshes.read import read_mesh
from meshes.surface import MeshBody

DATA = Path(__file__).parent / "data"
CUBE = box_mesh(np.ones(3), 0.5)
ONE_CELL = """*Heading
*Part, name=P
*Node
1, 0, 0, 0
2, 1, 0, 0
3, 0, 1, 0
7, 0, 0, 1
*Element, type=DC3D4
5, 1, 2, 3, 7
*Elset, elset=All, generate
5, 5, 1
*Nset, nset=Wall
1, 3, 7
*Surface, type=ELEMENT, name=Floor
all, S1
*End Part
*Node Output
U
"""


def written(path, points, cells, **more):
    meshio.write(path, meshio.Mesh(points, cells, **more))
    return path


@pytest.mark.parametrize(
    ("name", "error"), [("quadratic_41.msh", 2e-3), ("quadratic.inp", 2e-3), ("linear_22.msh", 3e-2)]
)
def test_gmsh_cylinders_have_their_volume_and_faces(name, error):
    mesh = read_mesh(DATA / name, 1e-9)
    assert_allclose(MeshBody(mesh).volume, np.pi * 4e-21, rtol=error)
    assert_allclose(mesh.boundary_normals[mesh.faces["top"], 2], 1)
    assert (mesh.faces["top"] * 1 + mesh.faces["bottom"] + mesh.faces["side"] == 1).all()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_abaqus_surfaces_and_node_sets_name_faces(tmp_path, encoding):
    (tmp_path / "a.inp").write_text(ONE_CELL, encoding=encoding, newline="\r\n")
    mesh = read_mesh(tmp_path / "a.inp", 1.0)
    assert_allclose(mesh.boundary_normals[mesh.faces["Floor"]], [[0, 0, -1]])
    assert_allclose(mesh.boundary_normals[mesh.faces["Wall"]], [[-1, 0, 0]])


def test_a_gmsh_file_that_an_editor_has_saved_is_the_same_mesh(tmp_path):
    (tmp_path / "a.msh").write_text((DATA / "linear_22.msh").read_text(), encoding="utf-16", newline="\r\n")
    assert_allclose(read_mesh(tmp_path / "a.msh", 1.0).points, read_mesh(DATA / "linear_22.msh", 1.0).points)


def test_vtu_faces_are_named_by_their_tags(tmp_path):
    top, cells = CUBE.boundary[CUBE.faces["top"]], CUBE.cells
    tags = {"tag": [np.full(len(top), 7), np.zeros(len(cells), dtype=int)]}
    mesh = read_mesh(
        written(tmp_path / "a.vtu", CUBE.points, [("triangle", top), ("tetra", cells)], cell_data=tags), 1.0
    )
    assert_allclose(mesh.boundary_areas[mesh.faces["7"]].sum(axis=0), [0, 0, 1])


@pytest.mark.parametrize("order", [[1, 0, 2, 3, 4, 6, 5, 8, 7, 9], [1, 0, 2, 3, 4, 5, 6, 7, 8, 9]])
def test_inverted_cells_are_mended(tmp_path, random, order):
    pillar = pillar_mesh(1, 1, 2, 0.4)
    cells = np.where(random.random((len(pillar.cells), 1)) < 0.5, pillar.cell_nodes[:, order], pillar.cell_nodes)
    mesh = read_mesh(written(tmp_path / "a.vtu", pillar.nodes, [("tetra10", cells)]), 1.0)
    assert mesh.volumes.min() > 0
    assert_allclose(mesh.nodes, pillar.nodes, atol=1e-12)


@pytest.mark.parametrize(
    ("points", "cells", "message"),
    [
        (CUBE.points, [("triangle", CUBE.boundary)], "no tetrahedra"),
        (CUBE.points, [("tetra", CUBE.cells), ("hexahedron", [np.arange(8)])], "mixes"),
        (CUBE.points * [1, 1, 0], [("tetra", CUBE.cells)], "no volume"),
        (CUBE.points + 0.7 * ~CUBE.points.any(axis=1, keepdims=True), [("tetra", CUBE.cells)], "tangled"),
        (np.vstack([CUBE.points, CUBE.points + 1]), [("tetra", np.vstack([CUBE.cells, CUBE.cells + 27]))], "2 pieces"),
    ],
)
def test_unusable_meshes_are_refused(tmp_path, points, cells, message):
    with pytest.raises(MeshError, match=message):
        read_mesh(written(tmp_path / "a.vtu", points, cells), 1.0)


@pytest.mark.parametrize("name", ["a.msh", "a.vtu", "a.inp", "a.unknown"])
def test_a_file_that_is_no_mesh_is_refused(tmp_path, name):
    (tmp_path / name).write_text("not a mesh")
    with pytest.raises(MeshError):
        read_mesh(tmp_path / name, 1.0)
