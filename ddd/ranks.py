"""The processes among which the sums over segments are shared."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ddd.arrays import Floats


@dataclass(frozen=True)
class Ranks:
    """Every member holds all the lines, and makes the same calls in the same order."""

    rank: int = 0
    size: int = 1
    total: Callable[[Floats], Floats] = lambda values: values
    """Sums an array over the members, and gives each the same result."""

    @property
    def share(self) -> slice:
        return slice(self.rank, None, self.size)

    def rows(self, compute: Callable[[slice], Floats], count: int) -> Floats:
        """An array of which each member computes its share of the rows."""
        own = compute(self.share)
        if self.size == 1:
            return own
        whole = np.zeros((count, *own.shape[1:]))
        whole[self.share] = own
        return self.total(whole)
