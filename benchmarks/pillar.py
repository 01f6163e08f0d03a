"""A 1 × 2 µm nickel pillar at 1e13 /m², compressed to 0.5% at 1e4 /s with images, and where the time goes."""

import time
from collections import Counter

import numba
from measure import peak_memory

import cottrell
from coupling.elasticity.images import ElasticField
from coupling.elasticity.stress_field import StressField
from coupling.elasticity.tractions import Tractions
from coupling.stepping import rosenbrock as stepper
from coupling.stepping.engine import Engine
from coupling.stepping.reactions import Rearrangement
from ddd.elastic.summation import Summation
from fields.elasticity import Elasticity

PARTS = {
    "surface tractions": (Tractions, "loads"),
    "finite-element solve": (Elasticity, "displacement"),
    "mirror images and stress recovery": (ElasticField, "_solve"),
    "image forces": (StressField, "forces"),
    "forces between segments": (Summation, "forces"),
    "local steps": (stepper, "refine_step"),
    "reactions and remeshing": (Rearrangement, "outcome"),
    "long steps, and the rest": (Engine, "step"),
}
spent, inner = Counter(), [0.0]


def timed(name, function):
    """Each part's time, less that of the parts that it calls."""

    def wrapper(*arguments):
        start = time.perf_counter()
        inner.append(0.0)
        result = function(*arguments)
        elapsed = time.perf_counter() - start
        spent[name] += elapsed - inner.pop()
        inner[-1] += elapsed
        return result

    return wrapper


for name, (owner, attribute) in PARTS.items():
    setattr(owner, attribute, timed(name, getattr(owner, attribute)))
simulation = cottrell.Simulation(
    {
        "material": {"name": "Ni"},
        "domain": {"shape": "cylinder", "diameter": "1 um", "height": "2 um"},
        "dislocations": [{"kind": "sources", "density": 1e13}],
        "loading": {"strain_rate": -1e4},
    }
)
for tenth in range(1, 11):
    simulation.advance(tenth * 5e-8)
    stress = simulation.stress([[0, 0, 0]]).applied[0, 2, 2]
    print(
        f"{0.05 * tenth:.2f}%: {-stress / 1e6:.0f} MPa, {len(simulation.network.segments)} segments, "
        f"{simulation.steps} steps, {spent.total() / 60:.1f} min, {time.process_time() / 60:.1f} CPU min",
        flush=True,
    )
print(f"{numba.get_num_threads()} thread(s), {peak_memory() / 1e9:.1f} GB")
for name, seconds in spent.most_common():
    print(f"{seconds / spent.total():4.0%} {name}")
