"""Speeds, flows, streets and roll-ups, and what the page says while it has nothing to draw."""

import json
import re
from pathlib import Path

from conftest import Serve, Visit
from playwright.sync_api import Page, Route, expect
from test_map import COLOURFUL_SHARE, spot, square

HEAD = 'scheme = "tree"\nname = "Test"\nepsilon = "none"\n'
CELLS = 'kind = "grid", south = 10, north = 11, west = 20, east = 23, rows = 1, columns = 3'
SPEED = '{ name = "speed", kind = "buckets", reading = "speed_kmh", edges = [0, 20, 40, 80] }'


def cross(*axes: str) -> str:
    return f'[domain]\nkind = "cross"\naxes = [{", ".join(axes)}]'


def first_row(page: Page, pattern: str) -> None:
    expect(page.locator("#bars button").first).to_have_text(re.compile(pattern))


def test_cells_show_their_mean_speed_or_say_why_not(serve: Serve, visit: Visit) -> None:
    fleet = "lat,lon,speed\n" + "10.5,21.5,10\n" * 30 + "10.5,21.5,70\n" * 10
    page = visit(serve(HEAD + cross(f'{{ name = "place", {CELLS} }}', SPEED), fleet), width=360)
    first_row(page, r"^Cell 2 .*40 \(")
    expect(page.locator("#crowd")).to_contain_text("including those that answered “none”")
    page.locator("#at1").select_option(label="40-80")
    first_row(page, r"^Cell 2 .*10 \(")
    page.locator("#measure").select_option(label="Mean speed, km/h")
    first_row(page, r"^Cell 2 .*22\.5 \(")
    expect(page.locator("#bars button").last).to_contain_text("too noisy to tell")
    expect(page.locator("#scale-title")).to_have_text("Mean speed, km/h")
    expect(page.locator("#series-note")).to_contain_text("22.5 (")
    expect(page.locator("#csv")).to_have_attribute("href", re.compile(r"csv\?mean=speed$"))
    assert page.evaluate("document.documentElement.scrollWidth") == 360

    page.reload()
    first_row(page, r"^Cell 2 .*22\.5 \(")
    page.locator("#axis").select_option(label="speed")
    first_row(page, r"^0-20 .*30 \(")


def test_flows_start_at_the_busiest_origin_and_move_with_a_click(
    serve: Serve, visit: Visit
) -> None:
    ends = [("from", "trip_start"), ("to", "trip_end")]
    axes = [f'{{ name = "{name}", reading = "{reading}", {CELLS} }}' for name, reading in ends]
    fleet = "a,b,c,d\n" + "10.5,20.5,10.5,22.5\n" * 30 + "10.5,21.5,10.5,20.5\n" * 8
    page = visit(serve(HEAD + cross(*axes), fleet, *(f"--column={name}" for name in "abcd")))
    first_row(page, r"^Cell 3 .*30 \(")
    expect(page.locator("#at0")).to_have_value("0")
    # The middle cell has no colour, so only the arrow can paint it blue.
    page.wait_for_function("""() => {
      const canvas = document.getElementById("map");
      const { data } = canvas.getContext("2d").getImageData(canvas.width / 2, 0, 1, canvas.height);
      return data.some((red, at) => at % 4 === 0 && data[at + 2] - red > 150);
    }""")
    page.mouse.click(*spot(page))
    first_row(page, r"^Cell 1 .*8 \(")
    expect(page).to_have_url(re.compile("at0=1"))


def test_each_direction_of_a_street_is_drawn_and_named(
    serve: Serve, visit: Visit, tmp_path: Path
) -> None:
    line = [[18.0, 59.0], [18.004, 59.0]]
    features = [
        {
            "type": "Feature",
            "properties": {"name": name, "street": "<b>High</b>"},
            "geometry": {"type": "LineString", "coordinates": coordinates},
        }
        for name, coordinates in [("east", line), ("west", line[::-1])]
    ]
    collection = {"type": "FeatureCollection", "features": features}
    (tmp_path / "roads.geojson").write_text(json.dumps(collection))
    domain = '[domain]\nkind = "roads"\nroads_file = "roads.geojson"\ndirected = true'
    fleet = "lat,lon,course\n" + "59,18.002,90\n" * 30 + "59,18.002,270\n" * 12
    page = visit(serve(HEAD + domain, fleet, "--heading-column=course"))
    first_row(page, r"^east <b>High</b>30 \(")
    for down, words in [(5, r"^east.*30 vehicles"), (-5, r"^west.*12 vehicles")]:
        page.mouse.move(*spot(page, 0, down))
        expect(page.locator("#readout")).to_have_text(re.compile(words))
    assert page.locator("#map").evaluate(COLOURFUL_SHARE) > 0.005


def test_an_empty_map_has_names_and_words_and_a_slow_one_says_that_it_is_loading(
    serve: Serve, visit: Visit, tmp_path: Path
) -> None:
    zones = [square("Docks", 20, 10, 1), square("Hills", 21, 10, 1)]
    collection = {"type": "FeatureCollection", "features": zones}
    (tmp_path / "zones.geojson").write_text(json.dumps(collection))
    domain = '[domain]\nkind = "zones"\nzones_file = "zones.geojson"'
    page = visit(serve(HEAD + domain, "lat,lon\n" + "50,50\n" * 30))
    expect(page.locator("#map-empty")).to_contain_text("No place can be told from zero")
    expect(page.locator("#map")).to_have_text("Hills, Docks")
    expect(page.locator("#scale")).to_be_hidden()
    expect(page.locator("#bars .bar")).to_have_count(0)

    held: list[Route] = []
    page.route("**/epochs/0", lambda route: held.append(route))
    with page.expect_request("**/epochs/0"):
        page.reload()
    expect(page.locator("#loading")).to_be_visible()
    while not held:
        page.wait_for_timeout(10)
    held[0].continue_()
    expect(page.locator("#loading")).to_be_hidden()


def test_a_replay_plays_holds_its_colours_and_rolls_up_on_its_own_clock(
    serve: Serve, visit: Visit
) -> None:
    # Four hours about the midnight between a Friday and a Saturday.
    crowds = {"05T22": 30, "05T23": 4, "06T00": 200, "06T01": 10}
    rows = [
        f"{vehicle},2020-06-{hour}:10:00+02:00,10.5,21.5\n"
        for hour, crowd in crowds.items()
        for vehicle in range(crowd)
    ]
    query = f'{HEAD}epoch = "1h"\ndomain = {{ {CELLS} }}'
    trace = "vehicle,time,lat,lon\n" + "".join(rows)
    page = visit(serve(query, trace, "--replay", "--time-zone=+02:00", pace=1))
    expect(page.locator("#epoch")).to_have_value("3")
    page.reload()
    first_row(page, r"10 \(")
    ticks = page.locator("#ticks").inner_text()
    page.get_by_label("Date and time").fill("2020-06-06T00:30")
    first_row(page, r"200 \(")
    assert page.locator("#ticks").inner_text() == ticks

    page.get_by_role("slider").press("Home")
    page.get_by_role("button", name="Play").click()
    expect(page.locator("#epoch")).to_have_value("3")
    expect(page.get_by_role("button", name="Play")).to_be_visible()

    page.get_by_label("Period").select_option(label="Roll-up")
    first_row(page, r"61\.0 \(")
    page.get_by_label("Days").select_option(label="Weekdays")
    first_row(page, r"17\.0 \(")
    page.get_by_label("From the hour").fill("23:00")
    first_row(page, r"21\.5004 \(")
    expect(page.locator("#when")).to_contain_text("Weekdays, 23:00")
    page.get_by_label("Period").select_option(label="By hour of the day")
    expect(page.locator("#crowd")).to_contain_text("no finished epoch starts")
    page.get_by_label("Days").select_option(label="Weekends")
    page.get_by_role("slider").press("Home")
    first_row(page, r"200 \(")


def test_a_journal_shows_kilometres_passes_what_is_left_out_and_its_periods(
    serve: Serve, visit: Visit, tmp_path: Path
) -> None:
    line = {"type": "LineString", "coordinates": [[20, 10], [20, 10.02]]}
    street = {"type": "Feature", "properties": {"name": "High Street"}, "geometry": line}
    (tmp_path / "streets.geojson").write_text(json.dumps(street))
    roads = '{ name = "street", kind = "roads", roads_file = "streets.geojson" }'
    when = '{ name = "when", kind = "times", time_zone = "UTC", periods = ["07-09", "sat-sun"] }'
    query = HEAD + 'epoch = "7d"\njournal = { every = "0.02km", entries = 200 }\n'
    fleet = "vehicle,time,lat,lon\n" + "".join(
        f"car-{car},2024-05-01T08:0{minute}:00Z,{10 + minute / 200},20\n"
        for car in range(30)
        for minute in range(5)
    )
    page = visit(serve(query + cross(roads, when), fleet))
    first_row(page, r"^High Street (2[6-9]|3[0-4]) passes")
    expect(page.locator("#scale-title")).to_have_text("Kilometres driven")
    expect(page.locator("#left-out")).to_contain_text("journals: 0 km")
    expect(page.locator("#when")).to_contain_text("1 May 2024")
    page.locator("#at1").select_option(label="sat-sun")
    first_row(page, r"^High Street 0\.0 \(")
