"""Time series for ParaView: a .pvd file for each of the lines, the body and the hydrogen."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import meshio
import numpy as np

from coupling.diffusing import Diffusing
from coupling.engine import Engine
from ddd.network import Network


def _lines(engine: Engine) -> meshio.Mesh:
    real = engine.state.network
    shown = Network.join([real, engine.state.closure])
    closing = (np.arange(len(shown.segments)) >= len(real.segments)).astype(np.int8)
    return meshio.Mesh(
        shown.nodes,
        [("line", shown.segments)],
        {"velocity": shown.velocities, "pinned": shown.pinned.astype(np.int8)},
        {"burgers": [shown.burgers], "normal": [shown.normals], "closing": [closing]},
    )


def _body(engine: Engine) -> meshio.Mesh:
    assert engine.specimen is not None
    mesh, medium, state = engine.specimen.mesh, engine.medium, engine.state
    stress = medium.bare.field(state).at(mesh.nodes) + medium.loading.field(state).at(mesh.nodes)
    stress += medium.hydrogen_stress(state, mesh.nodes)
    # ParaView's order for a symmetric tensor is xx, yy, zz, xy, yz, xz.
    data: dict[str, Any] = {"stress": stress[:, [0, 1, 2, 0, 1, 0], [0, 1, 2, 1, 2, 2]]}
    data["displacement"] = engine.displacement(mesh.nodes)
    if engine.model.hydrogen:
        data["hydrogen_fraction"] = medium.fraction(state, mesh.nodes, False)
    return meshio.Mesh(mesh.nodes, [("tetra10", mesh.cell_nodes)], data)


def _cloud(medium: Diffusing) -> meshio.Mesh:
    mesh = medium.cloud.mesh.refinement.mesh
    return meshio.Mesh(
        mesh.points, [("tetra", mesh.cells.astype(np.int32))], {"hydrogen_fraction": medium.cloud.fraction}
    )


class TimeSeries:
    def __init__(self, folder: Path, with_fields: bool) -> None:
        self._folder, self._with_fields = folder, with_fields
        self._entries: dict[str, list[str]] = defaultdict(list)
        (folder / "frames").mkdir(exist_ok=True)

    def add(self, engine: Engine) -> None:
        time = engine.state.time
        self._write("lines", time, _lines(engine))
        if self._with_fields and engine.specimen is not None:
            self._write("body", time, _body(engine))
        if self._with_fields and isinstance(engine.medium, Diffusing):
            self._write("hydrogen", time, _cloud(engine.medium))

    def _write(self, series: str, time: float, mesh: meshio.Mesh) -> None:
        entries = self._entries[series]
        name = f"frames/{series}_{len(entries):04d}.vtu"
        if len(mesh.points):
            meshio.write(self._folder / name, mesh)
        else:
            (self._folder / name).write_text(_vtk_file("UnstructuredGrid", [_EMPTY_PIECE]), encoding="utf-8")
        entries.append(f'<DataSet timestep="{float(time)!r}" file="{name}"/>')
        (self._folder / f"{series}.pvd").write_text(_vtk_file("Collection", entries), encoding="utf-8")


_EMPTY_PIECE = '<Piece NumberOfPoints="0" NumberOfCells="0"/>'


def _vtk_file(kind: str, content: list[str]) -> str:
    lines = ['<?xml version="1.0"?>', f'<VTKFile type="{kind}" version="0.1">', f"<{kind}>", *content]
    return "\n".join([*lines, f"</{kind}>", "</VTKFile>\n"])
