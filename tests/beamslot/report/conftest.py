import shutil

import pytest

import beamslot

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture
def stored(tmp_path):
    """Simulates an example, or a scenario's text, and returns the run's folder."""

    def store(source, *settings, name="run"):
        if not source.startswith("example:"):
            path = tmp_path / "scenario.toml"
            path.write_text(source, encoding="utf-8")
            source = path
        beamslot.simulate(beamslot.load_scenario(source, settings), out=tmp_path / name)
        return tmp_path / name

    return store


@pytest.fixture(scope="module")
def browser():
    # Playwright's event loop must be gone before another module's asyncio tests start.
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)


@pytest.fixture
def show(browser):
    """Opens a page. Any message, error, dialog or further request on it fails the test."""
    context = browser.new_context(viewport={"width": 1200, "height": 800}, offline=True)
    trouble = []

    def open_page(path):
        page = context.new_page()
        for kind in ("console", "pageerror", "dialog", "websocket"):
            page.on(kind, lambda what: trouble.append(str(what)))
        page.on("request", lambda asked: asked.url == path.as_uri() or trouble.append(asked.url))
        page.goto(path.as_uri())
        return page

    yield open_page
    context.close()
    assert trouble == []
