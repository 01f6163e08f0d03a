"""Nodal forces against quadrature."""

from collections.abc import Iterator

import numpy as np

from cottrell.validation.cases import B, line, loop, nickel
from cottrell.validation.check import Check, reference
from ddd.elastic.pair_forces import segment_forces
from ddd.elastic.stress import Kernel
from ddd.network.segments import Segments


def elastic_forces() -> Iterator[Check]:
    """Segment pairs and a network, against quadrature in 80-bit floats."""
    data = reference("segment_pairs")
    kernel, found = Kernel.elastic(data["G"], data["nu"], data["a"]), []
    for pair in data["pairs"]:
        one, two = (
            Segments(*(np.array([pair[k]], dtype=float) for k in keys))
            for keys in (("p1", "p2", "b12"), ("p3", "p4", "b34"))
        )
        found.append(np.concatenate([segment_forces(one, two, kernel)[0], segment_forces(two, one, kernel)[0]]))
    wanted = np.array([pair["f_quadrature"] for pair in data["pairs"]])
    yield Check.close(
        f"worst of {len(found)} pairs, Pa b²", found, wanted, 1e-6, np.abs(wanted).max(axis=(1, 2), keepdims=True)
    )

    data = reference("network_forces")
    network = {
        "kind": "network",
        "nodes": B * np.array(data["positions"]),
        "segments": data["segments"],
        "burgers": data["burgers"],
        "normals": data["planes"],
        "pinned": np.flatnonzero(data["constraints"]),
    }
    forces = nickel(data["a"], dislocations=[network]).forces().elastic
    yield Check.close("network, Pa b²", forces / B**2, data["f_quadrature"], 1e-6)


def hydrogen_forces() -> Iterator[Check]:
    """The paper's glide loop against quadrature; a screw has no hydrogen stress."""
    data = reference("hydrogen")["loop_forces"]
    for case in ("I", "II"):
        hydrogen = {"case": case, "fraction": data["material"]["fraction"]}
        forces = nickel(1, hydrogen=hydrogen, dislocations=[loop(1000)]).forces()
        yield Check.close(f"loop, Case {case}, hydrogen force, N", forces.hydrogen, data["hydrogen"], 1e-6)
    yield Check.close("loop, elastic force, N", forces.elastic, data["elastic"], 1e-6)
    screw = line([-300, 0, 0], [300, 0, 0], [1, 0, 0], 4, normal=[0, 0, 1])
    stress = nickel(hydrogen=hydrogen, dislocations=[screw]).stress(
        np.random.default_rng(0).normal(size=(50, 3)) * 30 * B
    )
    yield Check.close("screw, hydrogen stress, Pa", stress.hydrogen, 0, 1e-12, np.abs(stress.elastic).max())
