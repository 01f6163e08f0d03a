"""A network under change, with account kept of all that its lines sweep."""

from ddd.arrays import Floats
from ddd.network.boundary import Trace
from ddd.network.network import Network
from ddd.network.slip import Slip


class Edit:
    def __init__(self, network: Network) -> None:
        self.network, self.trace = network, Trace.none()
        self._slips: list[Slip] = []

    @property
    def slip(self) -> Slip:
        return Slip.join(self._slips)

    def move(self, displacement: Floats) -> None:
        """Nodes may only move within their glide planes."""
        moved = self.network.moved(displacement)
        self.become(moved, Slip.between(self.network, moved), Trace.of_ends(self.network, moved))

    def become(self, network: Network, slip: Slip | None = None, trace: Trace | None = None) -> None:
        self.network = network
        if slip is not None:
            self._slips.append(slip)
        if trace is not None:
            self.trace += trace
