"""A complete problem, as plain data in SI units."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from ddd.arrays import Floats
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
class Schedule:
    """A value that is linear between the given times, and constant outside them."""

    times: Floats
    values: Floats

    def at(self, time: float) -> float:
        return float(np.interp(time, self.times, self.values))


@dataclass(frozen=True, eq=False)
class StoredCloud:
    """The hydrogen of a Case III run: a fraction at every vertex of its mesh."""

    refinement: Refinement
    fraction: Floats


@dataclass(frozen=True, eq=False)
class HydrogenSettings:
    case: Literal["I", "II", "III"]
    solute: Solute
    renew_below_speed: float | None = None
    renew_below_strain: float | None = None
    start: Literal["equilibrium", "uniform"] | StoredCloud = "equilibrium"
    reservoirs: Mapping[str | None, Schedule] = field(default_factory=dict)
    """Fraction by face; None stands for the whole surface."""
    fluxes: Mapping[str, Schedule] = field(default_factory=dict)
    """Atoms that enter per area and time, by face."""
    resolution: float = 1.0
    most_vertices: int = 1_000_000
    core_energy_slope: float = 0.0
    """The core energy is multiplied by 1 + slope × χ."""


@dataclass(frozen=True, eq=False)
class FaceLoad:
    """Each array holds the value at time zero, then its rate."""

    traction: Floats
    displacement: Floats
    """NaN for a component that is left free."""


@dataclass(frozen=True, eq=False)
class Load:
    stress: Floats = field(default_factory=lambda: np.zeros((3, 3)))
    stress_rate: Floats = field(default_factory=lambda: np.zeros((3, 3)))
    strain_rate: float | None = None
    axis: Floats = field(default_factory=lambda: np.array([0.0, 0.0, 1.0]))
    ends: Literal["free", "platen"] | None = None
    """How an axial load enters through the faces "top" and "bottom". None: a uniform stress."""
    faces: Mapping[str, FaceLoad] = field(default_factory=dict)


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
