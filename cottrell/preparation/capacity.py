"""How large a run's meshes will be, and whether they fit this machine."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cottrell.errors import CaseError
from cottrell.preparation.body import MOST_VERTICES
from coupling.hydrogen.choice import model_of
from coupling.hydrogen.resolved.cloud_mesh import BYTES_PER_VERTEX
from coupling.problem import Problem
from fields.backend import MOST_FACTORISED

# Fitted to measured runs.
_BYTES_PER_UNKNOWN = 9000
_BASE_BYTES = 3e8


def machine_memory() -> float:
    """In bytes, a container's limit included. A system that does not say is taken to have 16 GB."""
    try:
        memory = float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    except (AttributeError, ValueError):
        return 16e9
    try:
        return min(memory, float(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):
        return memory


def most_cloud_vertices() -> int:
    return int(0.8 * machine_memory() / BYTES_PER_VERTEX)


@dataclass(frozen=True)
class Capacity:
    unknowns: int
    """Of the elasticity mesh; zero if none is solved on."""
    cloud_vertices: int
    memory: float

    @staticmethod
    def of(problem: Problem) -> "Capacity":
        hydrogen, load = problem.hydrogen, problem.load
        mesh = problem.body.mesh(problem.mesh_size) if problem.body else None
        unknowns = 0
        if mesh and (problem.images or load.ends or load.faces):
            if len(mesh.points) > MOST_VERTICES:
                raise CaseError(
                    "domain.mesh_size" if np.isfinite(problem.mesh_size) else "domain.file",
                    f"gives {len(mesh.points):,} vertices, and {MOST_VERTICES:,} is the most that Cottrell solves on; "
                    "use larger elements",
                )
            unknowns = 3 * len(mesh.nodes)
        vertices, for_hydrogen = model_of(problem).expected_size(problem)
        factors = 5e8 * (unknowns / 30_000) ** 1.4 if unknowns <= MOST_FACTORISED else _BYTES_PER_UNKNOWN * unknowns
        factors *= (2 if hydrogen else 1) / problem.backend.size
        return Capacity(unknowns, vertices, _BASE_BYTES + factors + for_hydrogen)

    def check(self) -> None:
        if self.memory <= (available := machine_memory()):
            return
        need = f"about {self.memory / 1e9:,.0f} GB, and this machine has {available / 1e9:.0f} GB"
        if BYTES_PER_VERTEX * self.cloud_vertices < self.memory / 2:
            raise CaseError("domain.mesh_size", f"the finite elements need {need}; use larger elements")
        raise CaseError(
            "hydrogen.case",
            f"Case III needs about {self.cloud_vertices:,} vertices, or {need}; shorten the lines, raise "
            'material.core_radius, lower hydrogen.resolution, or use method = "sections" or case = "I" or "II"',
        )
