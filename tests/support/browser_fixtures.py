"""A real Chromium, the npm packages, and the sample walkthrough's exports."""

import functools
import http.server
import os
import shutil
import threading

import pytest

from pipeline.export.files import write_walkthrough
from tests.support.browsing import CHROMIUM_FLAGS, ROOT, SIZE
from tests.support.samples import sample_walkthrough


def _missing(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def chromium():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        _missing("no Chromium on PATH")
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        _missing("playwright is not installed")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=CHROMIUM_FLAGS)
        yield browser
        browser.close()


@pytest.fixture
def new_page(chromium):
    """Opens blank pages. Any script or WebGL error on one of them fails the test."""
    contexts, errors = [], []

    def note(message):
        if message.type == "error" or "INVALID_" in message.text:
            errors.append(message.text)

    def open_blank(size=SIZE, **options):
        contexts.append(chromium.new_context(viewport={"width": size[0], "height": size[1]}, **options))
        page = contexts[-1].new_page()
        page.set_default_timeout(90_000)
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("console", note)
        return page

    yield open_blank
    for context in contexts:
        context.close()
    assert not errors


@pytest.fixture(scope="session")
def node_modules():
    if not (shutil.which("node") and (ROOT / "node_modules" / "x_ite").is_dir()):
        _missing("the npm packages are missing: run `npm install --no-package-lock`")
    return ROOT / "node_modules"


@pytest.fixture(scope="session")
def exports(tmp_path_factory):
    folder = tmp_path_factory.mktemp("exports")
    write_walkthrough(sample_walkthrough(), folder)
    return folder


@pytest.fixture
def serve(node_modules):
    """Serves a folder on loopback, with the npm packages and this folder's pages in it. Returns its URL."""
    servers = []

    class Handler(http.server.SimpleHTTPRequestHandler):
        def translate_path(self, path):
            inside = path.startswith(("/node_modules/", "/tests/export/"))
            return str(ROOT / path[1:].partition("?")[0]) if inside else super().translate_path(path)

        def log_message(self, *_):
            pass

    def start(folder):
        servers.append(http.server.ThreadingHTTPServer(("127.0.0.1", 0), functools.partial(Handler, directory=folder)))
        threading.Thread(target=servers[-1].serve_forever, args=(0.02,), daemon=True).start()
        return f"http://127.0.0.1:{servers[-1].server_port}"

    yield start
    for server in servers:
        server.shutdown()
        server.server_close()
