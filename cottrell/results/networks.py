"""Relaxed networks that have been made, kept for the runs that start from the same one."""

import os
from contextlib import nullcontext, suppress
from pathlib import Path

from filelock import FileLock

from cottrell import cluster
from cottrell.notes import announce
from cottrell.preparation.relaxed import PlannedNetwork
from cottrell.results.claim import LOCK, has_locks
from cottrell.results.files import write_whole
from cottrell.results.trees import Unreadable, as_hdf5, read_hdf5
from coupling.relaxed_network import REST, Rested
from coupling.saving import loaded_network, saved_network

FOLDER_VARIABLE = "COTTRELL_NETWORKS"
"""The environment variable that names a folder for them, through which processes share them."""
FORMAT_VERSION = 1
_MOST_IN_MEMORY = 16

_in_memory: dict[str, Rested] = {}


def _made(plan: PlannedNetwork, name: str) -> Rested:
    if name not in _in_memory:
        announce(f"Relaxing the network of {plan.key}. A large one takes minutes, and may take hours.")
        _in_memory[name] = plan.made()
        if len(_in_memory) > _MOST_IN_MEMORY:
            del _in_memory[next(iter(_in_memory))]
    return _in_memory[name]


def _through(folder: Path, plan: PlannedNetwork, name: str) -> Rested:
    """A twin that comes while the network is being made waits for it."""
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{name}.h5"
    with FileLock(folder / f"{LOCK}.{name}") if has_locks(folder) else nullcontext():
        with suppress(Unreadable, KeyError):
            tree = read_hdf5(path, FORMAT_VERSION)
            # A file without that time is from a release that kept no record of it.
            return Rested(loaded_network(tree), tree.get("still_for", REST))
        rested = _made(plan, name)
        # Without locks, a twin may have put the same file in place first.
        with suppress(FileNotFoundError):
            write_whole(path, as_hdf5(saved_network(rested.network) | {"still_for": rested.time}, FORMAT_VERSION))
        return rested


def network_of(plan: PlannedNetwork) -> Rested:
    """Made once in a process, and once among all that share the folder. All ranks get that of the first."""
    folder, name = os.environ.get(FOLDER_VARIABLE), plan.fingerprint
    return cluster.gathered(_through(Path(folder), plan, name) if folder else _made(plan, name))[0]
