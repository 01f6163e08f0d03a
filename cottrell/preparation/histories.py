"""Schedules, from the values and histories of a case."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from coupling.schedule import Schedule


def is_history(given: Any) -> bool:
    return isinstance(given, Sequence) and not isinstance(given, str)


def schedule_of(given: Any, rate: float | str = 0.0, period: float | None = None) -> Schedule:
    """`given` is a number in SI units, or [time, number] pairs."""
    times, values = np.array(given if is_history(given) else [(0.0, given)], dtype=float).T
    return Schedule(times, values, float(rate), period)
