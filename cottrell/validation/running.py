"""Run studies side by side, each in a process with one thread."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from warnings import simplefilter

import numba
from threadpoolctl import threadpool_limits

from cottrell.errors import CottrellWarning
from cottrell.validation import STUDIES, pillars
from cottrell.validation.check import Check

_Part = Callable[[], Iterable[Check]]


def _parts(name: str) -> list[_Part]:
    if STUDIES[name] is pillars.seeded_pillars:
        return [partial(pillars.pillar_checks, seed) for seed in range(pillars.RUNS)]
    return [STUDIES[name]]


def _alone(part: _Part) -> list[Check]:
    simplefilter("ignore", CottrellWarning)
    numba.set_num_threads(1)
    with threadpool_limits(1):
        return list(part())


def checks_of(names: Sequence[str], jobs: int) -> Iterator[tuple[str, Check]]:
    """Each with its study's name, in the order given."""
    owners, parts = zip(*((name, part) for name in names for part in _parts(name)), strict=True)
    if jobs == 1 or len(parts) == 1:
        yield from ((name, check) for name in names for check in STUDIES[name]())
        return
    with ProcessPoolExecutor(min(jobs, len(parts)), get_context("spawn")) as pool:
        for name, checks in zip(owners, pool.map(_alone, parts), strict=True):
            yield from ((name, check) for check in checks)
