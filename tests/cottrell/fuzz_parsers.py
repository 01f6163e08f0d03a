"""Feed each parser damaged files, and show any error that is not a clear one of ours.

python tests/cottrell/fuzz_parsers.py PARSER SECONDS      (case, control, data, abaqus or gmsh)
"""

import contextlib
import re
import runpy
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

import cottrell
from cottrell.case.reading import read_case
from cottrell.preparation.problem import build
from meshes.formats.contents import MeshError
from meshes.read import read_mesh

HERE = Path(__file__).parent
SAMPLES = runpy.run_path(str(HERE / "test_paradis.py"))
ABAQUS = """*NODE
1, 0, 0, 0
2, 50, 0, 0
3, 0, 50, 0
4, 0, 0, 50
5, 50, 50, 50
*ELEMENT, TYPE=C3D4, ELSET=all
1, 1, 2, 3, 4
2, 2, 3, 4, 5
*NSET, NSET=bottom, GENERATE
1, 3, 1
*ELSET, ELSET=one
2
*SURFACE, NAME=top, TYPE=ELEMENT
one, S2
"""
WORDS = [
    *b"0 -1 1e308 1e-320 nan inf 99999999999999999999999 0.5 1,5 -0".split(),
    *b'true [ ] [] {} = # " * , ; \xff\xfe \x00 \xb5m'.split(),
    *(b"\n", b" ", b'"0 b"', b'"1e9 m"', b'"III"', b'"periodic"', b'"file"', b"[0, 0, 0]", b"9" * 5000),
]


def damaged(sample, random):
    pieces = re.split(rb"(\s+)", sample)
    for _ in range(random.integers(1, 4)):
        k, other = 2 * random.integers(len(pieces) // 2, size=2)
        word = pieces[k]
        flipped = bytes(byte ^ (1 << int(random.integers(8))) * (random.random() < 0.3) for byte in word)
        choices = [WORDS[random.integers(len(WORDS))]] * 3 + [b"", word * 2, pieces[other], flipped, word[:-1]]
        pieces[k] = choices[random.integers(len(choices))]
    whole = b"".join(pieces)
    return whole[: random.integers(len(whole))] if random.random() < 0.05 else whole


def fuzz(parser, folder, enough):
    """The failures, each with its input, and the number of tries. `enough` is asked after each."""
    examples = [path.read_bytes() for path in sorted(Path(cottrell.__file__).parent.glob("examples/*.toml"))]
    files = sorted(HERE.parent.glob("meshes/data/*/*"))
    meshes = {kind: [path.read_bytes() for path in files if path.suffix == f".{kind}"] for kind in ("inp", "msh")}
    name, samples, read = {
        "case": ("x.toml", examples, lambda path: build(read_case(path))),
        "control": ("x.ctrl", [SAMPLES["CONTROL"].encode()], lambda path: build(read_case(path))),
        "data": ("x.data", [SAMPLES["DATA"].encode()], lambda path: build(read_case(path.with_suffix(".ctrl")))),
        "abaqus": ("x.inp", [ABAQUS.encode(), *meshes["inp"]], lambda path: read_mesh(path, 1e-9)),
        "gmsh": ("x.msh", meshes["msh"], lambda path: read_mesh(path, 1e-9)),
    }[parser]
    (folder / "x.ctrl").write_text(SAMPLES["CONTROL"])
    (folder / "x.data").write_text(SAMPLES["DATA"], encoding="utf-8")
    random, failures, tries = np.random.default_rng(0), {}, 0
    while not enough(tries):
        content, tries = damaged(samples[tries % len(samples)], random), tries + 1
        (folder / name).write_bytes(content)
        try:
            with warnings.catch_warnings(), contextlib.suppress(cottrell.CaseError, MeshError):
                warnings.simplefilter("error", RuntimeWarning)
                warnings.simplefilter("ignore", cottrell.CottrellWarning)
                read(folder / name)
        except Exception as error:
            failures.setdefault(f"{error!r:.70}", (error, content))
    return failures, tries


if __name__ == "__main__":
    import traceback

    end = time.monotonic() + float(sys.argv[2])
    with tempfile.TemporaryDirectory() as scratch:
        found, count = fuzz(sys.argv[1], Path(scratch), lambda _: time.monotonic() > end)
    for error, content in found.values():
        print(*traceback.format_exception(error)[-3:], content[:800], sep="")
    print(f"{sys.argv[1]}: {count:,} files, {len(found)} kind(s) of failure")
    sys.exit(bool(found))
