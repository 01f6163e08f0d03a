import os
import shutil
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

import cottrell
from cottrell.validation.cases import cylinder, loop

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
NAME = "<img src=x onerror=alert(1)> $title & co"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    home = tmp_path_factory.mktemp("runs") / NAME
    case = {
        "material": {"name": "Ni"},
        "hydrogen": {"case": "I", "fraction": 0.01},
        "domain": cylinder(300, 400, mesh_size="25 nm"),
        "dislocations": [loop(60, 16)],
        "run": {"end_time": "12 ps"},
        "output": {"frames": 3, "plots": False},
    }
    cottrell.run(case, home)
    with (home / "case.toml").open("a") as file:
        file.write("# </pre></script><script>document.title = 'run'</script>\n")
    cottrell.report(home)
    return home


@pytest.mark.skipif(not CHROMIUM and not os.environ.get("CI"), reason="no Chromium")
def test_the_page_works_offline_and_its_controls_change_the_view(folder):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        page, errors, requests = driver.chromium.launch(executable_path=CHROMIUM).new_page(offline=True), [], []
        page.on("console", lambda message: errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: requests.append(request.url))
        page.goto((folder / "report.html").as_uri())
        views = [page.locator("#view").screenshot()]
        page.locator("#time").fill("1")
        views.append(page.locator("#view").screenshot())
        page.locator("#view").drag_to(page.locator("#view"), target_position={"x": 40, "y": 60})
        views.append(page.locator("#view").screenshot())
        assert len(set(views)) == 3 and page.inner_text("#label") == "4 ps"
        page.click("#play")
        page.get_by_text("8 ps", exact=True).wait_for()
        assert page.inner_text("h1") == NAME and page.title().startswith(NAME) and "</script>" in page.inner_text("pre")
    assert not errors and [url for url in requests if not url.startswith("data:")] == [
        (folder / "report.html").as_uri()
    ]


def test_the_animation_has_every_frame(folder):
    with Image.open(folder / "animation.gif") as animation:
        assert animation.n_frames == 4


def test_vtk_reads_every_frame_of_every_series(folder):
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

    results = cottrell.load(folder)
    for series in ("lines", "body", "cloud"):
        entries = list(ElementTree.parse(folder / f"{series}.pvd").iter("DataSet"))
        assert [float(entry.get("timestep")) for entry in entries] == results.times.tolist()
        for frame, entry in enumerate(entries):
            reader, mesh, errors = vtkXMLUnstructuredGridReader(), results.mesh(series, frame), []
            reader.AddObserver("ErrorEvent", lambda *event, errors=errors: errors.append(event))
            reader.SetFileName(str(folder / entry.get("file")))
            reader.Update()
            assert not errors and reader.GetOutput().GetNumberOfCells() == (len(mesh.cells[0]) if mesh else 0)
            for name, values in mesh.point_data.items() if mesh else ():
                assert np.array_equal(vtk_to_numpy(reader.GetOutput().GetPointData().GetArray(name)), values)
