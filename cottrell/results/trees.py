"""Trees of arrays and numbers as HDF5 files with a format version."""

import io
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from coupling.saving import Tree


class Unreadable(ValueError):
    """The message completes a sentence that starts with the file's name."""


class TooNew(Unreadable):
    pass


def _write(group: h5py.Group, tree: Tree) -> None:
    for name, value in tree.items():
        if isinstance(value, dict):
            _write(group.create_group(name), value)
        elif isinstance(value, np.ndarray):
            group.create_dataset(name, data=value, fletcher32=bool(value.size))
        else:
            group.attrs[name] = h5py.Empty("f8") if value is None else value


def _plain(value: Any) -> Any:
    return None if isinstance(value, h5py.Empty) else value.item() if isinstance(value, np.generic) else value


def _read(group: h5py.Group) -> Tree:
    members = {name: _read(item) if isinstance(item, h5py.Group) else np.array(item) for name, item in group.items()}
    return members | {name: _plain(value) for name, value in group.attrs.items()}


def as_hdf5(tree: Tree, version: int) -> bytes:
    """Built in memory, since the library does not recover from a full disk."""
    buffer = io.BytesIO()
    # From this version of the format on, the file's own structure has checksums too.
    with h5py.File(buffer, "w", libver=("v110", "v110")) as file:
        _write(file, tree | {"format_version": version})
    return buffer.getvalue()


def read_hdf5(path: Path, version: int) -> Tree:
    try:
        with h5py.File(path, locking=False) as file:
            if file.attrs["format_version"] > version:
                raise TooNew("is from a later Cottrell; upgrade to read it")
            return _read(file)
    except (OSError, KeyError, RuntimeError, TypeError):
        raise Unreadable("is cut off, damaged, or not Cottrell's") from None
