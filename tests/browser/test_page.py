"""Text, bars, epochs and downloads."""

import csv
import json
import re

from conftest import Serve, Visit
from playwright.sync_api import Route, expect

NAME = "</title><img src=//outside.invalid/x onerror=alert(1)> {{7*7}} & co " + "W" * 120
LABELS = ["<script>alert(2)</script>", '=HYPERLINK("x")', "'><svg onload=alert(3)>", "مرحبا"]
WIPERS = 'name = "Wipers on?"\n[domain]\nkind = "binary"'


def test_hostile_text_stays_text_among_thousands_of_values(serve: Serve, visit: Visit) -> None:
    values = json.dumps(LABELS + ["M" * 200] + [f"station {n}" for n in range(3860)])
    query = f'name = {json.dumps(NAME)}\n[domain]\nkind = "categories"\nvalues = {values}'
    fleet = "answer\n" + f"{LABELS[0]}\n" * 160 + f"{'M' * 200}\n" * 80
    url = serve(query, fleet, "--delimiter=none")
    page = visit(url.split("queries/")[0], width=360)
    page.get_by_role("link", name=NAME).click()

    rows = page.locator("#bars button")
    expect(rows).to_have_count(50)
    expect(page.locator("h1")).to_have_text(NAME)
    expect(rows.first).to_contain_text(LABELS[0])
    expect(rows.first).to_have_class("row")
    expect(rows.last).to_have_class("row noise")
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.get_by_role("button", name="Show more").click()
    expect(rows).to_have_count(150)
    for label in LABELS:
        page.get_by_role("searchbox").fill(label)
        expect(rows.locator("bdi")).to_have_text([label])
        rows.click()
        expect(page.locator("#series-title")).to_have_text(label)
    expect(page.locator("main img, main script, #bars svg")).to_have_count(0)

    with page.expect_download() as download:
        page.get_by_role("link", name="CSV").click()
    with download.value.path().open(newline="") as file:
        sheet = list(csv.DictReader(file))
    assert (len(sheet), sheet[1]["value"]) == (3865, f"'{LABELS[1]}")


def test_the_page_follows_new_epochs_until_one_is_picked(serve: Serve, visit: Visit) -> None:
    page = visit(serve(WIPERS, "on\n" + "yes\n" * 40, pace=1))
    epoch, follow = page.get_by_role("spinbutton"), page.get_by_label("Follow the latest")
    expect(epoch).to_have_value(re.compile(r"[2-9]|\d\d"))
    expect(page.locator("#plain")).to_contain_text("groups of at least 20 vehicles")
    expect(page.locator("#statement")).to_contain_text("Promised against the public")

    page.get_by_role("slider").press("Home")
    page.get_by_label("Later epoch").click()
    expect(follow).not_to_be_checked()
    expect(page).to_have_url(re.compile("#epoch=1&value=0$"))
    points = page.locator("#series circle")
    expect(points.nth(points.count() + 1)).to_be_attached()
    page.reload()
    expect(page.locator("#series-note")).to_contain_text("Epoch 1:")
    expect(page.locator("#csv")).to_have_attribute("href", re.compile("/epochs/1/estimates.csv$"))
    page.locator("#series").click(position={"x": 50, "y": 50})
    expect(epoch).to_have_value("0")
    follow.check()
    expect(epoch).to_have_value(re.compile(r"[4-9]|\d\d"))


def test_a_withheld_epoch_of_a_replay_says_why_on_the_trace_s_clock(
    serve: Serve, visit: Visit
) -> None:
    trace = "vehicle,time,on\nbus,2020-06-01T08:01:00+02:00,yes\n"
    page = visit(serve(WIPERS, trace, "--replay", "--column=on", "--time-zone=+02:00"))
    expect(page.locator("#notice")).to_contain_text("Withheld: fewer than 20 vehicles took part")
    expect(page.locator("#when")).to_have_text(re.compile(r"1 Jun 2020, 08:00\W+08:05 UTC\+02:00"))
    expect(page.locator("#downloads")).to_be_hidden()


def test_bad_news_is_shown_and_clears_when_it_is_over(serve: Serve, visit: Visit) -> None:
    page = visit(serve(WIPERS, "on\n" + "yes\n" * 40))
    expect(page.locator("#bars button")).to_have_count(1)

    def reload_with(code: int, **changes: object) -> None:
        def alter(route: Route) -> None:
            route.fulfill(status=code, json=route.fetch().json() | changes)

        page.route("**/epochs/0", alter, times=1)
        page.reload()

    reload_with(200, degraded=True, notes=["Degraded: <b>junk</b>"])
    expect(page.locator("#notice")).to_have_text("Degraded: <b>junk</b>")
    expect(page.locator("#bars button")).to_have_count(1)
    reload_with(200, status="disputed", notes=["a against b"], levels=[], counts=[])
    expect(page.locator("#notice.bad")).to_have_text("a against b")
    expect(page.locator("#bars button")).to_have_count(0)
    reload_with(502, error="unreachable", message="b: no answer")
    expect(page.get_by_role("alert")).to_have_text(re.compile("cannot be reached.*b: no answer"))
    expect(page.locator("#bars button")).to_have_count(1)
    expect(page.get_by_role("alert")).to_be_hidden()


def test_the_plain_words_are_those_of_the_scheme_and_of_a_daily_promise(
    serve: Serve, visit: Visit
) -> None:
    fleet = "on\n" + "yes\n" * 40
    for keys, words in [
        ('scheme = "prio3"', "noise that it alone knows"),
        ('scheme = "tree"\nepsilon = "none"', "only an epoch's total is opened. "),
        ('scheme = "tree"\nepoch = "1h"\nepsilon = 0.5\ndaily_answers = 4', "(ε = 2 a day)"),
    ]:
        page = visit(serve(f"{keys}\n{WIPERS}", fleet))
        expect(page.locator("#bars button")).to_have_count(1)
        expect(page.locator("#facts")).to_contain_text("Scheme " + keys.split('"')[1])
        expect(page.locator("#plain")).to_contain_text(words)
        expect(page.locator("#plain")).not_to_contain_text("before noise is added")
        expect(page.get_by_text("Owners may cap")).to_have_count(int("daily" not in keys))
