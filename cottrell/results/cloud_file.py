"""hydrogen.h5: the last cloud of a Case III run, from which another run can start."""

from pathlib import Path

import h5py
import numpy as np

from cottrell.errors import CaseError
from coupling.model import StoredCloud
from meshes.bisection import Refinement
from meshes.mesh import Mesh

NAME = "hydrogen.h5"
FORMAT_VERSION = 1


def write_cloud(folder: Path, cloud: StoredCloud) -> None:
    mesh = cloud.refinement.mesh
    arrays = {
        "points": mesh.points,
        "cells": mesh.cells,
        "parents": cloud.refinement.parents,
        "fraction": cloud.fraction,
    }
    unfinished = folder / f"{NAME}.part"
    with h5py.File(unfinished, "w") as file:
        file.attrs["format_version"] = FORMAT_VERSION
        for name, array in arrays.items():
            file.create_dataset(name, data=array, compression="gzip", fletcher32=True)
    unfinished.replace(folder / NAME)


def read_cloud(folder: Path) -> StoredCloud:
    path = folder if folder.suffix == ".h5" else folder / NAME
    if not path.is_file():
        raise CaseError(
            "hydrogen.initial",
            f'there is no {path}; write "equilibrium", "uniform", or the result folder of a Case III run',
        )
    try:
        with h5py.File(path) as file:
            if file.attrs["format_version"] != FORMAT_VERSION:
                raise CaseError("hydrogen.initial", f"{path} is from a later Cottrell; upgrade to read it")
            points, cells, parents, fraction = (
                np.array(file[name]) for name in ("points", "cells", "parents", "fraction")
            )
    except (OSError, KeyError):
        raise CaseError(
            "hydrogen.initial", f"{path} is damaged or is not Cottrell's; repeat the run that wrote it"
        ) from None
    return StoredCloud(Refinement(Mesh(points, cells), parents), fraction)
