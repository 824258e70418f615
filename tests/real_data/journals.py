"""Holds the demo's journals against a plain sum of the real file.

Usage: journals.py XYZ SHARED
"""

import csv
import gzip
import json
import math
import subprocess
import sys
import time
import tomllib
from collections import defaultdict
from datetime import datetime
from itertools import pairwise
from pathlib import Path

XYZ, SHARED = sys.argv[1], Path(sys.argv[2])
CARS = SHARED / "data" / "ann_arbor_cars.csv.gz"
KM_PER_DEGREE = 111.195


def plain_sums() -> tuple[dict[str, float], dict[str, float]]:
    """Kilometres by cell, and hours by cell and rush hour, between fixes under 5 min apart."""
    grid = tomllib.loads((SHARED / "queries" / "ann_arbor_week.toml").read_text())["domain"]
    km: dict[str, float] = defaultdict(float)
    hours: dict[str, float] = defaultdict(float)
    with gzip.open(CARS, "rt", newline="") as file:
        rows = csv.reader(file)
        next(rows)
        fixes = ((r[0], datetime.fromisoformat(r[1]), float(r[2]), float(r[3])) for r in rows)
        for (car, start, y0, x0), (same, end, y1, x1) in pairwise(fixes):
            seconds, y, x = (end - start).total_seconds(), (y0 + y1) / 2, (x0 + x1) / 2
            row = (y - grid["south"]) / (grid["north"] - grid["south"])
            column = (x - grid["west"]) / (grid["east"] - grid["west"])
            if car != same or not 0 < seconds < 300 or not (0 <= row < 1 and 0 <= column < 1):
                continue
            cell = int(row * grid["rows"]) * grid["columns"] + int(column * grid["columns"]) + 1
            east = (x1 - x0) * math.cos(math.radians(y))
            km[str(cell)] += KM_PER_DEGREE * math.hypot(y1 - y0, east)
            for first in (7, 16):
                if start.weekday() < 5 and first <= start.hour < first + 2:
                    hours[f"{cell}/mon-fri {first:02}:00-{first + 2:02}:00"] += seconds / 3600
    return km, hours


def check(query: str, plain: dict[str, float], greatest_error: float) -> None:
    command = [XYZ, "demo", "--query", str(SHARED / "queries" / query), "--input", str(CARS)]
    began = time.monotonic()
    command += ["--time-zone", "America/Detroit", "--format", "json"]
    lines = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout.splitlines()
    seconds, week, total = time.monotonic() - began, json.loads(lines[0]), sum(plain.values())
    error, truth_error = (
        sum(abs(row[key] - plain[row["value"]]) for row in week["estimates"]) / total
        for key in ("estimate", "truth")
    )
    print(
        f"{query}: {seconds:.1f} s, {total:.0f} {week['unit']}, error {error:.1%},"
        f" its own truth {truth_error:.1%} off, {week['left_out']['estimate']:.0f} left out"
    )
    assert error < greatest_error and truth_error < 0.08


KM, HOURS = plain_sums()
check("ann_arbor_week.toml", KM, 0.08)
check("ann_arbor_peaks.toml", HOURS, 0.4)
