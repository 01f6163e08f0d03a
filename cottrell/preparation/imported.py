"""Lines from a file, fitted to a model in which they only glide."""

from dataclasses import replace

import numpy as np

from cottrell.case.dislocations import File
from cottrell.errors import CaseError
from cottrell.lines import Lines
from cottrell.preparation.remarks import Remarks
from ddd.arrays import Bools, Floats, dot, unit
from ddd.network.crystal import ALIGNED, ALIGNED_COSINE, Crystal, own_planes
from ddd.network.network import GLIDING, SESSILE, Network


def _on_slip_planes(network: Network, normals: Floats, crystal: Crystal) -> tuple[Floats, Bools]:
    """Rounded normals made exact, and the segments that the lattice does not let glide."""
    if not len(crystal):
        return normals, np.zeros(len(normals), dtype=bool)
    cosines = normals @ crystal.normals.T
    nearest = np.abs(cosines).argmax(axis=1)
    cosine = cosines[np.arange(len(normals)), nearest]
    on_plane = np.abs(cosine) > ALIGNED_COSINE
    normals = np.where(on_plane[:, None], np.sign(cosine)[:, None] * crystal.normals[nearest], normals)
    # In fcc the plane makes a lock. In bcc, where lines glide on many planes, the Burgers vector does.
    slips = crystal.carries(crystal.burgers * unit(network.burgers)).any(axis=1)
    locked = ~on_plane & normals.any(axis=1) if crystal.lattice == "fcc" else ~slips
    # Lines that mostly ignore the lattice were not made for it.
    lengths = network.lines.lengths
    return normals, locked & (lengths[slips & ~locked].sum() > lengths.sum() / 2)


def imported(
    lines: Lines, table: File, key: str, crystal: Crystal, period: Floats | None, in_body: bool, remarks: Remarks
) -> Network:
    """A screw with no usable plane is left with a zero normal."""
    assert lines.box is not None and lines.on_surface is not None
    if not len(lines.segments):
        raise CaseError(f"{key}.path", "holds no segments; give another file, or remove the table")
    nodes = lines.nodes + np.array(table.shift, dtype=float)
    network = Network.build(nodes, lines.segments, lines.burgers, unit(lines.normals), np.flatnonzero(lines.pinned))
    if period is None and lines.period is not None:
        raise CaseError(key, 'has segments that cross the faces of its box; set domain.shape = "periodic"')
    network = replace(network, period=period)
    if not in_body and (ends := lines.on_surface & network.imbalance.any(axis=1)).any():
        remarks.warnings.append(f"{key}: {ends.sum()} surface node(s) are pinned, since this domain has no surface.")
        network = replace(network, pinned=network.pinned | ends)
    network = network.keeping(np.ones(len(network.segments), dtype=bool))

    burgers, tangents = unit(network.burgers), network.lines.tangents
    misfits = np.maximum(np.abs(dot(network.normals, burgers)), np.abs(dot(network.normals, tangents))) > ALIGNED / 2
    own = own_planes(network.burgers, tangents)
    normals = np.where((misfits | ~network.normals.any(axis=1))[:, None], own, network.normals)
    exact, locked = _on_slip_planes(network, normals, crystal)
    normals = np.where((np.abs(dot(exact, tangents)) + np.abs(dot(exact, burgers)) < ALIGNED)[:, None], exact, normals)
    if misfits.any():
        remarks.warnings.append(
            f"{key}: {misfits.sum():,} segment(s) are off their glide planes, and take the plane of b and their line."
        )
    if locked.any():
        remarks.notes.append(f"{key} has {locked.sum():,} sessile segment(s), which cannot glide in {crystal.lattice}.")
    return replace(network, normals=normals, locks=np.where(locked, SESSILE, GLIDING))
