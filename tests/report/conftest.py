"""Small runs whose pictures are known in advance."""

import os
import shutil

import pytest

import homog

TITLE = 'A <b>bold</b> $\\nosuch{$ & "title" </title> $title 水'
NAMES = ["_in $\\frac{$", "</script><img src=x onerror=alert(1)>"]


@pytest.fixture(scope="session")
def words():
    return TITLE, NAMES


@pytest.fixture(scope="session")
def plane_run(tmp_path_factory):
    """A 2D front, from a well in the lower left corner, on a mesh that changes. It has a hole."""
    folder = tmp_path_factory.mktemp("plane")
    case = homog.Case(
        title=TITLE,
        grid={"shape": [32, 16], "size": [8, 4], "origin": [10, -4]},
        medium={
            "permeability": ["exp(y + 4)", 1.0],
            "regions": [{"box": [[14, -2], [16, -1]], "permeability": 0}],
        },
        wells=[
            {"name": NAMES[0], "box": [[10, -4], [11, -3]], "pressure": 1},
            {"name": NAMES[1], "box": [[17, -1], [18, 0]], "pressure": 0},
        ],
        observations=[{"name": "in the hole", "point": [15, -1.5]}],
        time={"end": 4, "step": 1},
        upscaling={"block": [4, 4]},
        adaptivity={"strategy": "averaging"},
    )
    homog.run(case, folder)
    return folder


@pytest.fixture(scope="session")
def solid_run(tmp_path_factory):
    """A 3D run on a mesh that changes, in which Kxx doubles from each layer to the next."""
    folder = tmp_path_factory.mktemp("solid")
    case = homog.Case(
        grid={"shape": [8, 6, 4], "cell_size": [2, 3, 1]},
        medium={"permeability": "2**(z - 0.5)"},
        wells=[{"box": [[0, 0, 0], [4, 6, 2]], "pressure": 1}],
        time={"end": 2, "step": 1},
        upscaling={"block": [2, 2, 2]},
        adaptivity={"strategy": "averaging"},
    )
    homog.run(case, folder)
    return folder


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
    api = pytest.importorskip("playwright.sync_api")
    if program is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs Chromium")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=["--disable-gpu"])


@pytest.fixture
def visit(browser):
    """Opens a folder's report, and afterwards holds that it made no error and no request."""
    page, trouble = browser.new_page(viewport={"width": 1400, "height": 1600}), []
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("console", lambda m: m.type != "error" or trouble.append(m.text))
    page.on("request", lambda r: r.is_navigation_request() or trouble.append(r.url))

    def open_report(folder):
        page.goto((folder / "report.html").as_uri())
        page.wait_for_selector("body[data-ready]")
        return page

    yield open_report
    page.close()
    assert trouble == []
