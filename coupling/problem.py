"""A complete problem, as plain data in SI units."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from coupling.schedule import Clock, Schedule
from ddd.arrays import Bools, Floats
from ddd.dynamics.mobility import Mobility
from ddd.elastic.summation import Summation
from ddd.network.crystal import Crystal
from ddd.network.network import Network
from ddd.solute.equilibrium import Solute
from ddd.topology.reactions import Reactions
from fields.backend import Backend
from meshes.bisection import Refinement
from meshes.bodies import Body


@dataclass(frozen=True)
class MaterialConstants:
    shear_modulus: float
    poisson_ratio: float
    burgers: float
    core_radius: float
    core_energy: float
    mobility: Mobility
    crystal: Crystal


@dataclass(frozen=True, eq=False)
class StoredCloud:
    """The hydrogen of a Case III run: a fraction at every vertex of its mesh."""

    refinement: Refinement
    fraction: Floats


@dataclass(frozen=True, eq=False)
class HydrogenSettings:
    case: Literal["I", "II", "III"]
    solute: Solute
    """At the starting temperature."""
    renew_below_speed: float | None = None
    renew_below_strain: float | None = None
    start: Literal["equilibrium", "uniform"] | StoredCloud = "equilibrium"
    reservoirs: Mapping[str | None, Schedule] = field(default_factory=dict)
    """Fraction by face; None stands for the whole surface."""
    fluxes: Mapping[str, Schedule] = field(default_factory=dict)
    """Atoms that enter per area and time, by face."""
    method: Literal["resolved", "sections"] = "resolved"
    resolution: float = 1.0
    most_vertices: int = 1_000_000
    core_energy_slope: float = 0.0
    """The core energy is multiplied by 1 + slope × χ."""


@dataclass(frozen=True, eq=False)
class FaceLoad:
    traction: Schedule
    """(3,), in Pa."""
    displacement: Schedule
    """(3,), in m."""
    held: Bools
    """The components whose displacement is given."""


@dataclass(frozen=True, eq=False)
class Load:
    stress: Schedule = field(default_factory=lambda: Schedule.steady(np.zeros((3, 3))))
    strain: Schedule | None = None
    """The total strain along the axis."""
    axis: Floats = field(default_factory=lambda: np.array([0.0, 0.0, 1.0]))
    ends: Literal["free", "platen"] | None = None
    """How an axial load enters through the faces "top" and "bottom". None: a uniform stress."""
    faces: Mapping[str, FaceLoad] = field(default_factory=dict)

    @property
    def schedules(self) -> list[Schedule]:
        on_faces = [part for face in self.faces.values() for part in (face.traction, face.displacement)]
        return [self.stress, *([self.strain] if self.strain else []), *on_faces]


@dataclass(frozen=True, eq=False)
class Stepping:
    tolerance: float
    max_step: float = np.inf
    velocity: Floats | None = None
    """Given to every node. None: the lines move freely."""
    segment_lengths: tuple[float, float] | None = None
    """Shortest and longest. None: no remeshing."""
    local_steps: bool = False


@dataclass(frozen=True, eq=False)
class Problem:
    material: MaterialConstants
    network: Network
    stepping: Stepping
    temperature: Schedule
    load: Load = field(default_factory=Load)
    hydrogen: HydrogenSettings | None = None
    body: Body | None = None
    """None: the infinite medium."""
    images: bool = False
    mesh_size: float = np.inf
    volume: float | None = None
    """What turns swept area into strain."""
    reactions: Reactions | None = None
    summation: Summation = field(default_factory=Summation)
    backend: Backend = field(default_factory=Backend)
    seed: int = 0
    relax_time: float = 0.0

    @cached_property
    def schedules(self) -> list[Schedule]:
        """All that changes in time."""
        hydrogen = [*self.hydrogen.reservoirs.values(), *self.hydrogen.fluxes.values()] if self.hydrogen else []
        return [schedule for schedule in [self.temperature, *self.load.schedules, *hydrogen] if schedule.changes]

    def next_corner(self, clock: Clock) -> float:
        return min((schedule.next_corner(clock) for schedule in self.schedules), default=np.inf)
