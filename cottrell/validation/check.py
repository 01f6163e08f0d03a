"""One comparison of a result with its reference."""

import json
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

HEADING = "| Study | Case | Reference | Result | Error | Tolerance | |\n|---|---|---|---|---|---|---|"


@dataclass(frozen=True)
class Check:
    case: str
    reference: float
    result: float
    error: float
    tolerance: float

    @staticmethod
    def close(
        case: str, result: ArrayLike, reference: ArrayLike, tolerance: float, scale: ArrayLike | None = None
    ) -> "Check":
        """The worst entry. Its error counts against `scale`, by default the largest reference."""
        found, wanted = np.broadcast_arrays(np.asarray(result, dtype=float), np.asarray(reference, dtype=float))
        errors = np.abs(found - wanted) / np.abs(np.abs(wanted).max() if scale is None else scale)
        worst = np.argmax(errors)
        return Check(case, float(wanted.flat[worst]), float(found.flat[worst]), float(errors.flat[worst]), tolerance)

    @staticmethod
    def at_least(case: str, result: float, least: float) -> "Check":
        """The error is the shortfall."""
        return Check(case, least, result, float(np.maximum(least - result, 0.0)), 0.0)

    @property
    def passed(self) -> bool:
        return self.error <= self.tolerance

    def row(self, study: str) -> str:
        numbers = f"{self.reference:.4g} | {self.result:.4g} | {self.error:.1e} | {self.tolerance:g}"
        return f"| {study} | {self.case} | {numbers} | {'ok' if self.passed else 'FAILED'} |"


def reference(name: str) -> Any:
    """Independent results; each file states its method."""
    return json.loads(files("cottrell.validation").joinpath("reference", f"{name}.json").read_text(encoding="utf-8"))
