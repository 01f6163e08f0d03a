"""Each file is a cube of side 100, whose top is the face Set-1."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from meshes.formats.contents import MeshError
from meshes.generate import box_mesh
from meshes.read import read_mesh

DATA = Path(__file__).parent / "data/abaqus"
CUBE = (DATA / "same_set_name.inp").read_text()
INSTANCE, TOP = "part=Block\n", "*Nset, nset=Set-1, instance=Block-1\n2, 4, 6, 8\n"
NODES = CUBE[CUBE.index("1, 0.0") : CUBE.index("*Element")]
PUNCH = "*Part, name=Punch\n*Node\n2, 0, 0, 9\n4, 1, 0, 9\n6, 0, 1, 9\n*Element, type=R3D3\n1, 2, 4, 6\n*End Part\n"


def changed(*pairs):
    text = CUBE
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    Path("a.inp").write_text(text)
    return read_mesh(Path("a.inp"), 1.0)


def assert_cube(mesh, low=(0, 0, 0), up=(0, 0, 1)):
    assert_allclose([mesh.points.min(axis=0), np.ptp(mesh.points, axis=0)], [low, [100] * 3], atol=1e-7)
    assert mesh.volumes.sum() == pytest.approx(1e6)
    assert_allclose(mesh.boundary_areas[mesh.faces["Set-1"]], [5e3 * np.array(up)] * 2, atol=1e-5)


@pytest.mark.parametrize("path", sorted(DATA.glob("*.inp")), ids=lambda path: path.stem)
def test_each_file_is_the_cube(path):
    assert_cube(read_mesh(path, 1.0))


@pytest.mark.parametrize(
    "top",
    [
        "*NSET, NSET=SET-1, INSTANCE=BLOCK-1, GEN\n2, 8, 2\n",
        "*Nset, nset=Set-1,\n instance=Block-1,\n generate\n2, 99999999999, 2\n",
        "*Nset, nset=Set-1, instance=Block-1,\n2, 4,\n*N set, nset=set-1\nAssembly.block-1.6, Block-1.8\n",
        '*Nset, nset="a, b", instance=Block-1\n2, 4, 6, 8\n*Nset, nset=Set-1\n"A, B"\n',
        "*Surface, name=Set-1\nBlock-1.1, S3\nBlock-1.2, s3\n",
        "*Elset, elset=_S3, internal, instance=Block-1, generate\n1, 2\n*Surface, type=ELEMENT, name=Set-1\n_s3, S3\n",
        TOP.replace("Set-1", "Lid") + "*Surface, type=NODE, name=Set-1\nLid, 1.\n",
        "*Surface, name=A\nBlock-1.1,\nBlock-1.2,\n*Surface, name=B\nBlock-1.1, S1\nBlock-1.2, S1\n"
        "*Surface, name=Set-1, combine=DIFFERENCE\nA, B\n",
    ],
)
def test_every_way_of_naming_the_top_names_it(top):
    assert_cube(changed(TOP, top))


def test_names_ignore_letter_case_and_a_hidden_one_takes_its_instance():
    faces = changed().faces
    assert list(faces) == ["Set-1", "Block-1.Set-1"]
    assert faces["SET-1"].sum() == 2 and faces["block-1.set-1"].all()


def test_a_set_of_the_assembly_that_is_no_face_still_hides_that_of_the_part():
    assert "Set-1" not in changed(TOP, "*Node\n2, 0, 0, 200\n*Nset, nset=Set-1\n2\n").faces


@pytest.mark.parametrize(
    ("old", "new", "low", "up"),
    [
        (INSTANCE, INSTANCE + "10, 20, 30\n", (10, 20, 30), (0, 0, 1)),
        (INSTANCE, INSTANCE + "0, 0, 10\n0, 5, 0, 1, 5, 0, 90\n", (0, -105, -5), (0, -1, 0)),
        ("*Node\n", "*System\n1, 2, 3\n*Node\n", (1, 2, 3), (0, 0, 1)),
        ("*Node\n", "*System\n1, 2, 3, 1, 7, 9\n*Node\n", (-99, 2, 3), (0, 0, 1)),
        ("*Node\n", "*System\n0, 0, 0, 0, 2, 0\n0, 5, 1\n*Node\n", (0, 0, 0), (1, 0, 0)),
        ("*Node\n", "*System\n1, 2, 3\n*System\n*Node\n", (0, 0, 0), (0, 0, 1)),
        ("100.0", "1.+2", (0, 0, 0), (0, 0, 1)),
    ],
)
def test_the_body_lies_where_the_file_puts_it(old, new, low, up):
    assert_cube(changed(old, new), low, up)


def test_cylindrical_coordinates_count_in_the_local_system():
    Path("a.inp").write_text((DATA / "cylindrical.inp").read_text().replace("*Node", "*System\n1, 2, 3\n*Node"))
    assert_cube(read_mesh(Path("a.inp"), 1.0), low=(1, 2, 3))


@pytest.mark.parametrize("card", ["*Node\n*Include, input=more/Nodes.txt\n", "*Node, input=more\\Nodes.txt\n"])
def test_included_files_are_read(card):
    Path("more").mkdir()
    Path("more/Nodes.txt").write_text(NODES)
    assert_cube(changed("*Node\n" + NODES, card))


def test_a_mesh_may_stand_in_its_instance():
    mesh = CUBE[CUBE.index("*Node") : CUBE.index("*End Part")]
    assert_cube(changed(mesh, "*System\n7, 7, 7\n", INSTANCE, INSTANCE + "1, 2, 3\n" + mesh), low=(1, 2, 3))


def test_rigid_and_unused_parts_are_left_out():
    unused = "*Part, name=Brick\n*Element, type=C3D8\n1, 1, 2, 3, 4, 5, 6, 7, 8\n*End Part\n"
    punch = "*Instance, name=P, part=Punch\n0, 0, 5\n*End Instance\n*Nset, nset=Set-1, instance=P\n1, 3, 5\n"
    assert_cube(changed("*Assembly", PUNCH + unused + "*Assembly", TOP, punch + TOP))


def test_a_node_set_may_be_that_of_elements():
    mesh = changed(TOP, "*Elset, elset=E, instance=Block-1\n1, 2\n*Nset, nset=Set-1, elset=E\n")
    assert mesh.faces["Set-1"].sum() == 4


def test_middle_nodes_keep_a_face_from_spilling_round_its_rim():
    cube = box_mesh(np.full(3, 100.0), 50)
    walls = np.flatnonzero((np.abs(cube.nodes[:, :2]) == 50).any(axis=1))
    rows = ["*Node", *(f"{k + 1}, {x}, {y}, {z}" for k, (x, y, z) in enumerate(cube.nodes)), "*Element, type=C3D10"]
    rows += [", ".join(map(str, [k, *cell])) for k, cell in enumerate(cube.cell_nodes + 1, 1)]
    Path("a.inp").write_text("\n".join([*rows, "*Nset, nset=Walls", *map(str, walls + 1)]))
    mesh = read_mesh(Path("a.inp"), 1.0)
    assert (mesh.faces["Walls"] == (np.abs(mesh.boundary_normals[:, 2]) < 0.5)).all()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        *(
            ("*End Part", f"*{keyword}, nset=Set-1\n1, 2\n*End Part", rf"\*{keyword} at line 21, which .* not apply")
            for keyword in ("Nmap", "Ngen", "Ncopy", "Nfill", "Elgen", "Elcopy", "Imperfection")
        ),
        ("*Node\n", "*Node, system=S\n", "line 3, with SYSTEM=S"),
        ("*Node\n", "*Node, sytem=C\n", "SYTEM is not known"),
        (TOP, "*Instance, name=Block-2, part=Block\n100, 0, 0\n*End Instance\n", "instances .Block-1, Block-2"),
        (INSTANCE, "part=Brick\n", 'part "Brick" is not defined'),
        (INSTANCE, "library=old, instance=Block-1\n", "imported"),
        ("type=C3D4", "type=C3D8R", "C3D8R elements are not tetrahedra"),
        ("type=C3D4", "elset=All", "lacks TYPE"),
        ("*End Part", "*Element, type=COH3D6\n9, 1, 2, 3, 4, 5, 6\n*End Part", "COH3D6"),
        ("*End Part", "*Node\n8, 1, 1, 1\n*End Part", "node 8 a second place"),
        ("*End Part", "*Include, input=none.inp\n*End Part", '"none.inp" does not exist'),
        ("*End Part", "*Include, input=a.inp\n*End Part", "in itself"),
        ("100.0", "<side>", '"<side>" should be a number'),
        (".0", ",0", "decimal points"),
        ("1, 1, 4, 2, 8", "1, 1, 4, 2", "element 1 does not have 4 nodes"),
        ("1, 1, 4, 2, 8", "1, 1, 4, 2, 9", "node 9"),
        ("2, 4, 6, 8", "2, 4, 6, Lid", '"Lid" is not defined'),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(old, new, message):
    with pytest.raises(MeshError, match=message):
        changed(old, new)
