from pathlib import Path

import numpy as np
import pytest
import tomli_w
from numpy.testing import assert_allclose, assert_array_equal

import cottrell
from cottrell.case.reading import read_case
from cottrell.case.units import to_si

B = 2.49e-10
TEXT = """# Ni, 0.1 µm
[material]
name = "Ni"
[hydrogen]
case = "II"
fraction = 0.01
relaxation_volume = "1.4 Å³"
[[dislocations]]
kind = "loop"
normal = [0, 0, 1]
burgers = [1, 0, 0]
radius = "0.1 µm"
"""


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("5 b", "m", 5 * B),
        ("100MPa", "Pa", 1e8),
        ("1e-4 Pa s", "Pa*s", 1e-4),
        ("0.1 mPa·s", "Pa*s", 1e-4),
        ("2 μm", "m", 2e-6),
        ("1e3 /s", "1/s", 1e3),
        ("1e3 1/s", "1/s", 1e3),
        ("1e3 s^-1", "1/s", 1e3),
        ("1e13 /m²", "1/m^2", 1e13),
        ("2 b^3", "m^3", 2 * B**3),
        ("4e-7 cm^2/s", "m^2/s", 4e-11),
        ("1 /(m^2 s)", "1/m^2/s", 1),
        ("27 °C", "K", 300.15),
        ("−1 bar", "Pa", -1e5),
    ],
)
def test_units(text, unit, value):
    assert_allclose(to_si(text, unit, B), value, rtol=1e-12)


@pytest.mark.parametrize(
    "value", ["5 s", "5 bananas", "1,5 nm", "nm", "1 m**9**9**9", "1e999 m", "1 000 nm", True, [1], np.nan]
)
def test_what_is_no_length_is_refused(value):
    with pytest.raises(ValueError):
        to_si(value, "m", B)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_files_as_windows_saves_them(tmp_path, encoding):
    (tmp_path / "clean.toml").write_text(TEXT, encoding="utf-8")
    (tmp_path / "saved.toml").write_text(
        TEXT.replace('"II"', "2").replace('"Ni"', '"NI"'), encoding=encoding, newline="\r\n"
    )
    assert read_case(tmp_path / "saved.toml").case == read_case(tmp_path / "clean.toml").case


def test_a_file_a_dict_and_typed_classes_give_the_same_case(tmp_path, loop_case):
    (tmp_path / "case.toml").write_text(tomli_w.dumps(loop_case))
    ring = cottrell.Loop(normal=np.array([0, 0, 1]), burgers=(1, 0, 0), radius="100 b", segments=np.int64(16))
    typed = cottrell.Case(material=cottrell.Material(name="Ni"), dislocations=[ring], run=cottrell.Run(end_time="5 ps"))
    first, *others = (cottrell.Simulation(case) for case in (loop_case, tmp_path / "case.toml", typed))
    assert all(other.case == first.case for other in others)
    assert_array_equal(cottrell.Simulation(first.case).forces().total, first.forces().total)
    assert_allclose(first.network.nodes[[0, 4]] / B, [[100, 0, 0], [0, 100, 0]], atol=1e-12)


def test_b_follows_an_overridden_burgers_vector(loop_case):
    simulation = cottrell.Simulation(loop_case | {"material": {"name": "Ni", "burgers": "0.3 nm"}})
    assert_allclose([simulation.network.nodes[0, 0], simulation.case.material.core_radius], [3e-8, 1.5e-9])


@pytest.mark.parametrize(
    ("name", "diffusivity"),
    [("Ni", 6.2e-14), ("Pd", 4.0e-11), ("Fe", 6.5e-9), ("Nb", 8.3e-10), ("Ta", 2.0e-10), ("V", 5.5e-9)],
)
def test_presets_diffuse_as_their_arrhenius_laws_say(loop_case, name, diffusivity):
    simulation = cottrell.Simulation(
        loop_case | {"material": {"name": name}, "hydrogen": {"case": "I", "fraction": 1e-3}}
    )
    assert_allclose(simulation.case.hydrogen.diffusivity, diffusivity, rtol=0.03)


@pytest.mark.parametrize(("speed", "chosen"), [(1e-4, "I"), (0.03, "III"), (100, "II")])
def test_auto_chooses_by_the_peclet_number(loop_case, speed, chosen):
    case = {"material": {"name": "Pd"}, "hydrogen": {"case": "auto", "fraction": 0.01, "resolution": 0.25}}
    simulation = cottrell.Simulation(loop_case | case | {"run": {"motion": [speed, 0, 0]}})
    assert simulation.case.hydrogen.case == chosen
    assert "Péclet" in simulation.notes[0]


@pytest.mark.parametrize(("stress", "chosen"), [("10 MPa", "III"), ("100 MPa", "II")])
def test_auto_allows_for_solute_drag(stress, chosen):
    case = {"material": {"name": "Pd"}, "hydrogen": {"case": "auto", "fraction": 0.01, "resolution": 0.25}}
    edge = {"kind": "line", "start": [0, "-50 b", 0], "end": [0, "50 b", 0], "burgers": [1, 0, 0]}
    simulation = cottrell.Simulation(case | {"dislocations": [edge], "loading": {"stress": {"xz": stress}}})
    assert simulation.case.hydrogen.case == chosen


def test_a_case_that_does_not_fit_the_speeds_seen_is_warned_of(loop_case):
    with pytest.warns(cottrell.CottrellWarning, match="Péclet"):
        cottrell.Simulation(loop_case | {"hydrogen": {"case": "I", "fraction": 0.01}}).advance()


def test_a_fraction_with_no_case_is_warned_of(loop_case):
    with pytest.warns(cottrell.CottrellWarning, match="no effect"):
        cottrell.Simulation(loop_case | {"hydrogen": {"fraction": 0.01}})


def test_a_case_names_the_faces_of_an_abaqus_mesh_in_any_letter_case():
    text = (Path(__file__).parents[1] / "meshes/data/abaqus/same_set_name.inp").read_text()
    sets = "*Nset, nset=BOTTOM, instance=Block-1\n1, 3, 5, 7\n*Nset, nset=TOP\nSet-1\n*End Assembly"
    Path("cube.inp").write_text(text.replace("*End Assembly", sets))
    case = {"material": {"name": "Ni"}, "domain": {"shape": "mesh", "file": "cube.inp", "unit": "nm"}}
    pulled = {"set-1": {"traction": {"z": 1e8}}, "Bottom": {"traction": {"z": -1e8}}}
    for loading in ({"faces": pulled}, {"stress": 1e8, "ends": "free"}):
        stress = cottrell.Simulation(case | {"loading": loading}).stress([[4e-8, 5e-8, 6e-8]]).total[0]
        assert_allclose(stress, np.diag([0, 0, 1e8]), atol=1e3)
