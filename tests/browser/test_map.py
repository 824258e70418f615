"""The heat map, read as a visitor would: by its colours and by what it says under the pointer."""

import json
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from conftest import Serve, Visit
from playwright.sync_api import Page, expect

# A synthetic crowd at one point, far from the middle of every domain.
CROWD = (10.203, 20.803)
FLEET = "lat,lon\n" + "{},{}\n".format(*CROWD) * 150
AREA = "south = 10\nnorth = 11\nwest = 20\neast = 21\n"
GRID = f'kind = "grid"\n{AREA}rows = 256\ncolumns = 256'
ZONE = "<img src=x onerror=alert(1)>"
# Without noise, nothing but the crowd can be told from zero.
HEAD = 'name = "Where?"\nepsilon = "none"\n[domain]\n'

COLOURFUL_SHARE = """(canvas) => {
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  let colourful = 0;
  for (let at = 0; at < data.length; at += 4) colourful += data[at] - data[at + 1] > 20;
  return colourful / (data.length / 4);
}"""


def square(name: str, west: float, south: float, side: float) -> dict[str, object]:
    ring = [
        [west + side * x, south + side * y] for x, y in [(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)]
    ]
    geometry = {"type": "Polygon", "coordinates": [ring]}
    return {"type": "Feature", "properties": {"name": name}, "geometry": geometry}


def spot(page: Page, right: float = 0, down: float = 0) -> tuple[float, float]:
    """The pixel of the window that is this far from the middle of the map."""
    box = page.locator("#map").bounding_box()
    assert box
    return box["x"] + box["width"] / 2 + right, box["y"] + box["height"] / 2 + down


def under(page: Page, right: float = 0, down: float = 0) -> tuple[float, float]:
    """The latitude and longitude that the page gives for a pixel."""
    page.mouse.move(*spot(page, right, down))
    page.evaluate("new Promise(requestAnimationFrame)")
    found = re.search(r"([\d.]+)° N, ([\d.]+)° E", page.locator("#readout").inner_text())
    assert found
    return float(found[1]), float(found[2])


def degrees_across(page: Page) -> float:
    return under(page, 200)[1] - under(page, -200)[1]


def open_map(visit: Visit, url: str, **options: object) -> Page:
    page = visit(url, **options)
    expect(page.locator("#ticks span").first).to_be_visible()
    return page


@pytest.mark.parametrize(
    ("domain", "label"),
    [
        (GRID, "Cell 13262"),
        (f'kind = "h3"\nresolution = 6\n{AREA}', "86"),
        (f'kind = "h3"\nresolution = 9\n{AREA}', "89"),
        ('kind = "zones"\nzones_file = "zones.geojson"\nname_property = "name"', ZONE),
    ],
    ids=["grid", "h3", "h3-too-large-to-send-whole", "zones"],
)
def test_the_map_opens_on_the_crowd(
    serve: Serve, visit: Visit, tmp_path: Path, domain: str, label: str
) -> None:
    zones = [square(ZONE, 20.8, 10.2, 0.006), square("around it", 20, 10, 1)]
    (tmp_path / "zones.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": zones})
    )
    page = open_map(visit, serve(HEAD + domain, FLEET))
    assert under(page) == pytest.approx(CROWD, abs=0.04)
    expect(page.locator("#readout")).to_have_text(re.compile(rf"^{re.escape(label)}.*\d vehicles"))
    assert 0.005 < page.locator("#map").evaluate(COLOURFUL_SHARE) < 0.05
    expect(page.locator("#warning")).to_contain_text("without noise")

    crowded = page.locator("#series-title").inner_text()
    page.mouse.click(*spot(page, -150, -100))
    expect(page.locator("#series-title")).not_to_have_text(crowded)
    expect(page.locator("#series-note")).to_contain_text("cannot be told from zero")
    page.locator("#map").press("Enter")
    expect(page.locator("#series-title")).to_have_text(crowded)


def test_noise_leaves_a_large_map_blank(serve: Serve, visit: Visit) -> None:
    page = open_map(visit, serve(f'name = "Where?"\n[domain]\n{GRID}', FLEET))
    expect(page.locator("#bars-note")).to_have_text(re.compile(r"^[1-9] of 65,536 can be told"))
    for _ in range(6):
        page.get_by_label("Zoom out").click()
    under(page)
    assert page.locator("#map").evaluate(COLOURFUL_SHARE) < 0.0005


def test_mouse_keys_and_fingers_pan_and_zoom(serve: Serve, visit: Visit) -> None:
    page = open_map(visit, serve(HEAD + GRID, FLEET))
    middle, across = under(page), degrees_across(page)

    def assert_zoomed(factor: float) -> None:
        assert degrees_across(page) == pytest.approx(across / factor, rel=0.05)
        page.get_by_label("Fit to the data").click()

    page.get_by_label("Zoom in").click()
    assert_zoomed(2)
    page.locator("#map").press("-")
    assert_zoomed(1 / 1.5)
    aimed_at = under(page, 100, 50)
    page.mouse.wheel(0, -250)
    assert under(page, 100, 50) == pytest.approx(aimed_at, abs=2e-4)
    assert_zoomed(2)

    touch = page.context.new_cdp_session(page)
    for kind, apart in [("touchStart", [-40, 40]), ("touchMove", [-120, 120]), ("touchEnd", [])]:
        fingers = [dict(zip("xy", spot(page, right), strict=True)) for right in apart]
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    assert_zoomed(3)

    under(page)
    page.mouse.down()
    page.mouse.move(*spot(page, 120, -80), steps=3)
    page.mouse.up()
    assert under(page, 120, -80) == pytest.approx(middle, abs=2e-4)
    page.locator("#map").press("0")
    page.locator("#map").press("ArrowRight")
    assert under(page, -60) == pytest.approx(middle, abs=2e-4)


def test_a_base_map_comes_from_its_own_host_only(serve: Serve, visit: Visit) -> None:
    asked: list[str] = []

    class Tiles(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            asked.append(self.path)
            self.send_response(200)
            self.send_header("content-type", "image/svg+xml")
            self.end_headers()
            self.wfile.write(b'<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"/>')

    with ThreadingHTTPServer(("127.0.0.1", 0), Tiles) as tiles:
        threading.Thread(target=tiles.serve_forever, daemon=True).start()
        host = f"127.0.0.1:{tiles.server_port}"
        url = serve(
            HEAD + GRID,
            FLEET,
            XYZ_COORDINATOR_WEB_TILES=f"http://{host}/{{z}}/{{x}}/{{y}}.svg",
            XYZ_COORDINATOR_WEB_TILES_CREDIT="© <i>its makers</i>",
        )
        page = open_map(visit, url, width=390, other_host=host)
        expect(page.locator("#credit")).to_have_text("© <i>its makers</i>")
        assert page.evaluate("document.documentElement.scrollWidth") == 390
        # The crowd's tile by the usual formula, at the zoom that fits five cells.
        for _ in range(600):
            if "/14/9138/7725.svg" in asked:
                break
            page.wait_for_timeout(100)
        assert "/14/9138/7725.svg" in asked
        tiles.shutdown()
