import runpy
from pathlib import Path

import pytest


@pytest.mark.parametrize("parser", ["case", "control", "data", "abaqus", "gmsh"])
def test_damaged_files_give_only_our_own_errors(parser, tmp_path):
    fuzz = runpy.run_path(str(Path(__file__).with_name("fuzz_parsers.py")))["fuzz"]
    assert not fuzz(parser, tmp_path, lambda tries: tries == 400)[0]
