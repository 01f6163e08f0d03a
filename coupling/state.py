"""Where the lines are at one instant, with what their past has left behind."""

from dataclasses import dataclass
from functools import cached_property

from ddd.arrays import Floats
from ddd.network import Network
from ddd.segments import Segments
from ddd.virtual import rays
from meshes.bodies import Body


@dataclass(frozen=True, eq=False)
class State:
    time: float
    network: Network
    closure: Network
    """The fixed lines that join open pins to the surface."""
    body: Body | None
    slip_moment: Floats
    """The plastic strain tensor, times the volume."""
    axial_slip: float
    """Plastic strain along the load, times the volume."""
    support_slip: Floats | None
    """The slip displacement at the supported nodes, if there are any."""
    system_slip: Floats
    """The shear strain of each slip system, times the volume."""
    solved_as: "State | None" = None
    """A state so close to this one that its finite-element solution will do."""

    @cached_property
    def inside(self) -> Segments:
        return self.network.lines + self.closure.lines

    @cached_property
    def outside(self) -> Segments:
        """The virtual segments."""
        if self.body is None:
            return Segments.none()
        return rays(self.network, self.body) + rays(self.closure, self.body)

    @cached_property
    def sources(self) -> Segments:
        """Every segment whose infinite-medium stress counts."""
        return self.inside + self.outside
