"""The rules by which lines change how they are joined."""

from dataclasses import dataclass

from ddd.cross_slip import CrossSlip
from ddd.merging import Merging
from ddd.splitting import Splitting


@dataclass(frozen=True, eq=False)
class Reactions:
    merging: Merging
    splitting: Splitting
    cross_slip: CrossSlip | None
