"""Users' meshes of linear or quadratic tetrahedra, with their named faces."""

import contextlib
import io
import re
import tempfile
from dataclasses import replace
from pathlib import Path

import meshio
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from meshes.abaqus import read_abaqus
from meshes.arrays import Bools, Floats, Ints
from meshes.mesh import Mesh, row_labels
from meshes.shapes import TETRAHEDRON_EDGES, TETRAHEDRON_FACES, node_coordinates, quadratic_slopes
from meshes.text import text_lines

_OTHER_SOLIDS = ("hexahedron", "wedge", "pyramid", "tetra", "polyhedron")

_MOST_BYTES = 2_000_000_000


class MeshError(ValueError):
    """The message goes on from the file's name, and says what to do."""


def _load(path: Path) -> meshio.Mesh:
    if not path.is_file():
        raise MeshError("does not exist; the path counts from the case file's folder")
    if path.stat().st_size > _MOST_BYTES:
        raise MeshError(f"is over {_MOST_BYTES / 1e9:g} GB, the most for a mesh; use larger elements")
    if not path.stat().st_size:
        raise MeshError("is empty; export the mesh again")
    suffix = path.suffix.lower()
    try:
        # meshio prints its complaints, and exits if it cannot read a file.
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            if suffix == ".inp":
                return read_abaqus(path)
            return _read_gmsh(path) if suffix == ".msh" else meshio.read(path)
    except (Exception, SystemExit) as error:
        reason = f" ({str(error):.100})" if isinstance(error, Exception) and str(error) else ""
        hint = " In Gmsh, put the volume in a physical group and turn SaveAll off." if suffix == ".msh" else ""
        raise MeshError(
            f"cannot be read as a mesh{reason}; save it as Gmsh 2.2 or 4.1 (.msh), Abaqus (.inp) or VTK (.vtu).{hint}"
        ) from None


def _read_gmsh(path: Path) -> meshio.Mesh:
    """A text file may have passed through an editor, which meshio does not allow for."""
    if re.match(rb"\$MeshFormat\s+\S+ 1", path.read_bytes()):
        return meshio.gmsh.read(path)
    text = "\n".join(text_lines(path)).encode() + b"\n"
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "clean.msh").write_bytes(text)
        return meshio.gmsh.read(Path(folder) / "clean.msh")


def _tetrahedra(source: meshio.Mesh) -> Ints:
    kinds = {block.type for block in source.cells if len(block)}
    solids = kinds & {"tetra", "tetra10"}
    if not solids:
        found = f" (only {', '.join(sorted(kinds))})" if kinds else ""
        raise MeshError(f"has no tetrahedra{found}; mesh the volume with 4- or 10-node tetrahedra, and save those too")
    if others := [kind for kind in kinds - solids if kind.startswith(_OTHER_SOLIDS)] or sorted(solids)[1:]:
        raise MeshError(f"mixes its tetrahedra with {others[0]} cells; mesh all of it with one kind of tetrahedron")
    cells = np.concatenate([block.data for block in source.cells if block.type in solids]).astype(np.int64)
    if cells.min() < 0 or cells.max() >= len(source.points) or not np.isfinite(source.points[cells]).all():
        raise MeshError("has cells whose nodes are missing or not finite; export it again")
    # Gmsh 2.2 repeats a cell for each physical group that it is in.
    return cells[np.sort(np.unique(row_labels(cells[:, :4]), return_index=True)[1])]


def _named_triangles(source: meshio.Mesh) -> dict[str, Ints]:
    """By Gmsh's physical groups or by cell sets; with neither, by an integer array on the cells."""
    blocks = {k: block.data[:, :3] for k, block in enumerate(source.cells) if block.type in ("triangle", "triangle6")}
    if not blocks:
        return {}
    sets = {name: rows for name, rows in source.cell_sets.items() if not name.startswith("gmsh:")}
    named = {
        name: np.concatenate(
            [block[np.array(rows[k] if rows[k] is not None else [], dtype=int)] for k, block in blocks.items()]
        )
        for name, rows in sets.items()
    }
    integers = [
        key for key, data in source.cell_data.items() if data[0].dtype.kind in "iu" and data[0].size == len(data[0])
    ]
    if label := next(
        (key for key in ["gmsh:physical", *integers] if key in source.cell_data and key != "gmsh:geometrical"), None
    ):
        names = {int(row[0]): name for name, row in source.field_data.items() if np.shape(row) == (2,) and row[1] == 2}
        tags = np.concatenate([source.cell_data[label][k].ravel() for k in blocks])
        triangles = np.concatenate(list(blocks.values()))
        named = {names.get(tag, str(tag)): triangles[tags == tag] for tag in np.unique(tags).tolist()} | named
    return named


def _faces(source: meshio.Mesh, boundary: Ints) -> dict[str, Bools]:
    faces = {name: np.asarray(np.isin(boundary, nodes).all(axis=1)) for name, nodes in source.point_sets.items()}
    for name, triangles in _named_triangles(source).items():
        labels = row_labels(np.concatenate([boundary, triangles]))
        if len(triangles):
            faces[name] = np.isin(labels[: len(boundary)], labels[len(boundary) :])
    return {name: mask for name, mask in faces.items() if mask.any()}


def _check_solid(mesh: Mesh) -> None:
    edges = np.linalg.norm(np.diff(mesh.points[mesh.cells[:, TETRAHEDRON_EDGES]], axis=2), axis=3).max(axis=(1, 2))
    if flat := np.count_nonzero(mesh.volumes <= 1e-9 * edges**3):
        raise MeshError(f"has {flat} cell(s) with no volume; remesh it, or optimise the mesh")
    triangles = mesh.cells[:, TETRAHEDRON_FACES].reshape(-1, 3)
    labels = row_labels(triangles)
    # Two cells that do not overlap see the face between them in opposite senses.
    senses = np.sign(triangles - np.roll(triangles, 1, axis=1)).prod(axis=1)
    if (np.abs(np.bincount(labels, senses)) > 1).any() or np.bincount(labels).max() > 2:
        raise MeshError("has cells that overlap, so it is tangled and not just numbered inside out; remesh it")
    cells = np.repeat(np.arange(len(mesh.cells)), 4)
    size = len(mesh.cells) + labels.max() + 1
    links = coo_array((np.ones(len(cells)), (cells, len(mesh.cells) + labels)), (size, size))
    if (pieces := connected_components(links, directed=False)[0]) > 1:
        raise MeshError(f"falls into {pieces} pieces that share no face; merge their nodes (in Gmsh: Coherence)")
    bent = mesh.nodes[mesh.cell_nodes[mesh.curved]]
    if (np.linalg.det(np.einsum("cni,ank->caik", bent, quadratic_slopes(node_coordinates(4)))) <= 0).any():
        raise MeshError(
            "has curved cells that fold over; refine it, optimise its high-order cells, or save it as linear"
        )


def read_mesh(path: Path, scale: float) -> Mesh:
    """`scale` is the file's unit in metres. Cells that are numbered inside out are mended."""
    source = _load(path)
    cells, points = _tetrahedra(source), scale * np.asarray(source.points, dtype=np.float64)
    if not (np.abs(points) < 1e30).all():
        raise MeshError("has a coordinate that is far too large, or is no number; mend that node")
    used, corners = np.unique(cells[:, :4], return_inverse=True)
    corners = corners.reshape(-1, 4)
    mesh = Mesh.oriented(points[used], corners)
    if cells.shape[1] == 10:
        mesh = replace(mesh, midpoints=_midpoints(mesh, corners, points[cells[:, 4:]]))
    _check_solid(mesh)
    return replace(mesh, faces=_faces(source, used[mesh.boundary]))


def _midpoints(mesh: Mesh, corners: Ints, given: Floats) -> Floats:
    """Each node goes to the edge that it is nearest to, so a cell with two corners swapped is mended too."""
    pairs = corners[:, TETRAHEDRON_EDGES]
    straight = mesh.points[pairs].mean(axis=2)
    nearest = np.linalg.norm(straight[:, :, None] - given[:, None], axis=3).argmin(axis=2)
    as_given = (np.sort(nearest, axis=1) != np.arange(6)).any(axis=1)
    nearest[as_given] = np.arange(6)
    midpoints = np.zeros((len(mesh.edges), 3))
    midpoints[mesh.edge_numbers(pairs)] = np.take_along_axis(given, nearest[:, :, None], axis=1)
    # Files keep few digits, which would make every cell count as curved.
    ends = mesh.points[mesh.edges]
    flat = np.linalg.norm(midpoints - ends.mean(axis=1), axis=1) < 1e-4 * np.linalg.norm(
        ends[:, 1] - ends[:, 0], axis=1
    )
    return np.where(flat[:, None], ends.mean(axis=1), midpoints)
