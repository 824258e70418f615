"""Holds the agent's trips and live counts against a plain reading of the real file.

Usage: cars.py XYZ SHARED
"""

import csv
import gzip
import json
import math
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

XYZ, SHARED = sys.argv[1], Path(sys.argv[2])
CARS = SHARED / "data" / "ann_arbor_cars.csv.gz"
LIVE = SHARED / "queries" / "ann_arbor_live.toml"
EPOCH, LIMIT, STOP = 900, 4, 300
TRIPS = """name = "Trips"
scheme = "tree"
epoch = "14d"
journal = { every = "trip" }
domain = { kind = "grid", reading = "trip_end", centre = [42.27, -83.74], cell_km = 200, side = 1 }
"""


class Fix(NamedTuple):
    car: str
    time: float
    north: float
    east: float


def runs() -> Iterator[list[Fix]]:
    """Each car's fixes, cut wherever five minutes pass without one."""
    with gzip.open(CARS, "rt", newline="") as file:
        rows = csv.reader(file)
        next(rows)
        run: list[Fix] = []
        for car, time, north, east, _ in rows:
            fix = Fix(car, datetime.fromisoformat(time).timestamp(), float(north), float(east))
            if run and (fix.car != run[-1].car or fix.time - run[-1].time >= STOP):
                yield run
                run = []
            run.append(fix)
        yield run


def metres(one: Fix, other: Fix) -> float:
    east = (other.east - one.east) * math.cos(math.radians(one.north))
    return 111_195 * math.hypot(other.north - one.north, east)


def xyz(*arguments: str | Path) -> str:
    command = [XYZ, *map(str, arguments), "--input", str(CARS), "--format", "json"]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def within_limit(chances: list[float]) -> float:
    """The answers that a car is expected to give in a day, from its chance in each epoch."""
    given = [1.0] + [0.0] * LIMIT
    for chance in chances:
        more = [0.0] + [it * chance for it in given[:-1]]
        stays = [it * (1 - chance) for it in given[:-1]] + given[-1:]
        given = [one + other for one, other in zip(stays, more, strict=True)]
    return sum(count * share for count, share in enumerate(given))


def legs(run: list[Fix]) -> Iterator[list[Fix]]:
    """A run without its stops, in which the car takes five minutes to get 100 m further."""
    first = last = 0
    for at, fix in enumerate(run):
        if metres(run[last], fix) > 100:
            if fix.time - run[last].time >= STOP:
                yield run[first : last + 1]
                first = at - 1
            last = at
    yield run[first : last + 1] if run[-1].time - run[last].time >= STOP else run[first:]


def check_trips(all_legs: list[list[Fix]]) -> None:
    far = sum(any(metres(leg[0], fix) > 200 for fix in leg) for leg in all_legs)
    with tempfile.NamedTemporaryFile("w", suffix=".toml") as query:
        query.write(TRIPS)
        query.flush()
        found = json.loads(xyz("simulate", "--query", query.name, "--trials", "1"))
    trips = found["estimates"][0]["truth"]
    print(f"{trips:.0f} trips, against {far} legs of 200 m or more")
    assert abs(trips / far - 1) < 0.03


def check_live(all_legs: list[list[Fix]]) -> None:
    printed = xyz("demo", "--query", LIVE, "--replay", "--power", "ignition")
    epochs: list[Any] = [json.loads(line) for line in printed.splitlines()]
    rows = [row for epoch in epochs for row in epoch["estimates"]]
    origin = datetime.fromisoformat(epochs[0]["trace_time"]).timestamp()

    driven = 0.0
    after_start: dict[tuple[str, int], Counter[int]] = {}
    for leg in all_legs:
        driven += (leg[-1].time - leg[0].time) / EPOCH
        left = next((fix for fix in leg if metres(leg[0], fix) > 100), leg[-1])
        for second in range(int(left.time - origin), int(leg[-1].time - origin), 5):
            after_start.setdefault((left.car, second // 86_400), Counter())[second // EPOCH] += 5
    days = [[seconds / EPOCH for seconds in day.values()] for day in after_start.values()]
    on_trips, expected = sum(map(sum, days)), sum(map(within_limit, days))

    keys = ("truth", "sampled", "estimate")
    truth, sampled, estimate = (sum(it[key] for it in rows) for key in keys)
    error = math.sqrt(sum((it["estimate"] - it["truth"]) ** 2 for it in rows) / len(rows))
    print(
        f"{LIVE.name}, in vehicles times epochs: {driven:.0f} driven, {on_trips:.0f} after"
        f" the first 100 m, {expected:.0f} within the limit; the demo's truth {truth:.0f},"
        f" answers {sampled}, estimates {estimate:.0f}, each with an error of {error:.1f}"
    )
    assert abs(truth / driven - 1) < 0.05 and abs(estimate / expected - 1) < 0.06


LEGS = [leg for run in runs() for leg in legs(run)]
check_trips(LEGS)
check_live(LEGS)
