"""Where the lines are at one instant, with what their past has left behind."""

from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

from ddd.arrays import Floats
from ddd.network import Network
from ddd.segments import Segments
from ddd.virtual import rays
from meshes.bodies import Body

_CLOSING_RAYS: WeakKeyDictionary[Network, Segments] = WeakKeyDictionary()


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
        """The virtual segments of the lines."""
        return rays(self.network, self.body) if self.body else Segments.none()

    @property
    def closing_rays(self) -> Segments:
        """Those of the closure, which many states share."""
        if self.closure not in _CLOSING_RAYS:
            _CLOSING_RAYS[self.closure] = rays(self.closure, self.body) if self.body else Segments.none()
        return _CLOSING_RAYS[self.closure]

    @cached_property
    def moving(self) -> Segments:
        """The lines with their virtual segments."""
        return self.network.lines + self.outside

    @cached_property
    def sources(self) -> Segments:
        """Every segment whose infinite-medium stress counts."""
        return self.moving + self.closure.lines + self.closing_rays
