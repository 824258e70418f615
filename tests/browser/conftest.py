"""Real daemons from `xyz demo --serve`, and a Chromium that fails a test on any error."""

import os
import shutil
import signal
import subprocess
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import Browser, Page, expect, sync_playwright

XYZ = Path(os.environ.get("XYZ", "target/debug/xyz")).resolve()
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]

# A bound on hangs, not a measure of speed.
expect.set_options(timeout=60_000)

Serve = Callable[..., str]
Visit = Callable[..., Page]


@pytest.fixture(scope="session")
def chromium() -> Iterator[Browser]:
    program = os.environ.get("CHROMIUM") or shutil.which("chromium")
    assert program, "install Chromium, or name it in CHROMIUM"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


@pytest.fixture
def serve(tmp_path: Path) -> Iterator[Serve]:
    """Starts a demo on a query and a synthetic fleet, and gives its page's address."""

    def stop(demo: subprocess.Popen[str]) -> None:
        demo.send_signal(signal.SIGINT)
        assert demo.wait(60) == 0

    def start(query: str, fleet: str, *flags: str, pace: int = 3600, **env: str) -> str:
        cohorts = "" if query.startswith("scheme") else "cohort_size = 512\n"
        (tmp_path / "query.toml").write_text(f"min_participants = 20\n{cohorts}{query}")
        (tmp_path / "fleet.csv").write_text(fleet)
        command = "demo --serve --aggregators 2 --seed 1 --query query.toml --input fleet.csv"
        demo = subprocess.Popen(
            [XYZ, *command.split(), f"--pace={pace}", *flags],
            cwd=tmp_path,
            env=os.environ | env,
            stdout=subprocess.PIPE,
            text=True,
        )
        demos.callback(stop, demo)
        assert demo.stdout
        return demo.stdout.readline().strip()

    with ExitStack() as demos:
        yield start


@pytest.fixture
def visit(chromium: Browser, serve: Serve) -> Iterator[Visit]:
    """Opens a page. It depends on `serve` so that pages close before their servers stop."""
    faults: list[str] = []

    def open_page(url: str, width: int = 1280, other_host: str = "") -> Page:
        context = chromium.new_context(viewport={"width": width, "height": 900}, has_touch=True)
        contexts.callback(context.close)
        hosts = {urlsplit(url).netloc, other_host}

        def check_host(asked: str) -> None:
            if urlsplit(asked).netloc not in hosts:
                faults.append(f"a request left for {asked}")

        def check_message(kind: str, text: str) -> None:
            if kind == "error" and not text.startswith("Failed to load resource"):
                faults.append(text)

        page = context.new_page()
        page.on("request", lambda request: check_host(request.url))
        page.on("console", lambda message: check_message(message.type, message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("dialog", lambda dialog: faults.append(f"a dialog said {dialog.message}"))
        page.on("dialog", lambda dialog: dialog.dismiss())
        page.goto(url)
        return page

    with ExitStack() as contexts:
        yield open_page
    assert faults == []
