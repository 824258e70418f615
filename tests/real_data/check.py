"""Holds the demo's flows and mean speeds against a plain count of the real files.

Usage: check.py XYZ SHARED
"""

import csv
import gzip
import json
import re
import subprocess
import sys
import tomllib
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import datetime
from fractions import Fraction
from pathlib import Path
from statistics import fmean
from typing import Any

XYZ, SHARED = sys.argv[1], Path(sys.argv[2])


def rows(name: str) -> Iterator[list[str]]:
    with gzip.open(SHARED / "data" / name, "rt", newline="") as file:
        reader = csv.reader(file)
        next(reader)
        yield from reader


def axes(query: str) -> list[dict[str, Any]]:
    return list(tomllib.loads((SHARED / "queries" / query).read_text())["domain"]["axes"])


def demo(query: str, flags: str, data: str = "") -> str:
    command = [XYZ, "demo", "--query", str(SHARED / "queries" / query), *flags.split()]
    command += ["--input", str(SHARED / "data" / data)] if data else []
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def cell(grid: dict[str, Any], latitude: str, longitude: str) -> int | None:
    """The label of the cell that holds a position."""

    def step(at: str, low: str, high: str, steps: str) -> int | None:
        start, end = Fraction(str(grid[low])), Fraction(str(grid[high]))
        share = (Fraction(at) - start) / (end - start)
        return int(share * grid[steps]) if 0 <= share < 1 else None

    if not latitude or not longitude:
        return None
    row = step(latitude, "south", "north", "rows")
    column = step(longitude, "west", "east", "columns")
    return None if row is None or column is None else int(row * grid["columns"] + column + 1)


def check_coverage(what: str, held: list[bool]) -> None:
    """Of n intervals, 5 % miss on average. The bound adds enough that chance never fails it."""
    print(f"{what}: {sum(held)} of {len(held)} intervals hold the file's figure")
    assert held.count(False) <= 0.05 * len(held) + len(held) ** 0.5 + 1


def flows() -> None:
    start, end = axes("la_flows.toml")
    trips = Counter(
        f"{cell(start, *row[2:4])}/{cell(end, *row[4:6])}" for row in rows("la_bike_trips.csv.gz")
    )
    flags = "--column 3 --column 4 --column 5 --column 6 --format json"
    found = json.loads(demo("la_flows.toml", flags, "la_bike_trips.csv.gz"))["estimates"]
    assert all(flow["truth"] == trips[flow["value"]] for flow in found)
    taken = [flow for flow in found if trips[flow["value"]]]
    assert len(taken) > 1000
    for what, some in [("all flows", found), ("flows with a trip", taken)]:
        check_coverage(what, [it["low"] <= trips[it["value"]] <= it["high"] for it in some])


def speeds() -> None:
    grid, buckets = axes("austin_speed.toml")
    edges, data = buckets["edges"], "austin_buses_4_days.csv.gz"
    # A bus answers once an epoch, with its last row.
    last = {}
    for row in sorted(rows(data), key=lambda row: datetime.fromisoformat(row[1])):
        last[row[0], datetime.fromisoformat(row[1]).timestamp() // 600] = row
    seen: dict[int | None, list[float]] = defaultdict(list)
    for row in last.values():
        if edges[0] <= float(row[2]) <= edges[-1]:
            seen[cell(grid, *row[5:7])].append(float(row[2]))

    flags = "--replay --column latitude --column longitude --column speed"
    table = demo("austin_speed.toml", flags, data).split("Mean speed")[1]
    means = re.findall(r"^  (\d+) \(.*\) .* ([\d.]+) +([\d.]+) to ([\d.]+)$", table, re.MULTILINE)
    assert len(means) >= 10
    held, gaps = [], []
    for label, mean, low, high in ([float(text) for text in line] for line in means):
        exact = seen[int(label)]
        tops = [max(bisect_left(edges, speed), 1) for speed in exact]
        least, most = fmean(edges[top - 1] for top in tops), fmean(edges[top] for top in tops)
        held.append(low - 0.005 <= (least + most) / 2 <= high + 0.005)
        gaps.append(mean - fmean(exact))
        # Wherever in their buckets the speeds lie, their mean is this near to that of the middles.
        assert abs(gaps[-1]) <= (most - least) / 2 + (high - low)
    check_coverage("mean speeds, by the buckets' middles", held)
    print(f"they are {fmean(gaps):+.2f} m/s from the means of the exact speeds, on average")


def streets() -> None:
    found = json.loads(demo("stockholm_roads.toml", "--format json"))["estimates"]
    assert sum(street["truth"] for street in found) > 5000
    check_coverage("streets", [it["low"] <= it["truth"] <= it["high"] for it in found])


if __name__ == "__main__":
    streets()
    flows()
    speeds()
