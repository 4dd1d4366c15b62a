import functools
import http.server
import os
import threading

import pytest
from playwright.sync_api import Error

from tools import browser
from tools.chapters import SITE


def lacking(reason):
    (pytest.fail if os.environ.get("NENKF_REQUIRE_BROWSER") else pytest.skip)(reason)


def pytest_generate_tests(metafunc):
    if metafunc.definition.get_closest_marker("both_browsers"):
        metafunc.parametrize("window", ["chromium", "firefox"], indirect=True, scope="module")


def wanted(item):
    """Say whether a case runs. ``both_browsers(size=[5, 10])`` keeps only these for Firefox."""
    marker = item.get_closest_marker("both_browsers")
    if not marker or item.callspec.params["window"] != "firefox":
        return True
    return all(item.callspec.params[name] in values for name, values in marker.kwargs.items())


def pytest_collection_modifyitems(items):
    items[:] = filter(wanted, items)
    # The longest files start first, so that no worker is left to finish one alone.
    items.sort(key=lambda item: item.path.name not in ("test_site.py", "test_versions.py"))


@pytest.fixture(scope="module")
def window(request):
    """Chromium; for a test marked ``both_browsers``, Chromium and then Firefox."""
    kind = getattr(request, "param", "chromium")
    if not browser.find(kind):
        lacking(browser.missing(kind))
    with browser.launch(kind) as running:
        try:
            running.new_context().close()
        except Error as error:
            if "unknown command" not in error.message:
                raise
            lacking(f"Playwright is too new for {kind} {running.version}; install playwright<1.65")
        yield running


@pytest.fixture(scope="session")
def folder():
    """The built site's address on disk."""
    if not browser.find():
        lacking(browser.MISSING)
    if not (SITE / "downloads").exists():
        lacking("the site is not built; run `make book`")
    return SITE.as_uri() + "/"


@pytest.fixture(scope="session")
def site(folder):
    """The built site's address, under a sub-path as on GitHub Pages."""

    class Handler(http.server.SimpleHTTPRequestHandler):
        def translate_path(self, path):
            inside = path.startswith("/sub/path/")
            return super().translate_path(path.removeprefix("/sub/path") if inside else "/missing")

        def log_message(self, *_):
            pass

    handler = functools.partial(Handler, directory=SITE)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/sub/path/"
        server.shutdown()
