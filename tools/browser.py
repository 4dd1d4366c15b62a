"""Start a browser that is installed on this computer, for the PDF and the browser tests."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager

from playwright.sync_api import Browser, sync_playwright

NAMES = {
    "chromium": (
        "chromium",
        "chromium-browser",
        "google-chrome",
        "chrome",
        "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
    ),
    "firefox": ("firefox", "firefox-esr", "/Applications/Firefox.app/Contents/MacOS/firefox"),
}
MISSING = "no Chromium or Chrome was found; install one, or set CHROMIUM to its path"
MISSING_FIREFOX = "no Firefox was found; install it, or set FIREFOX to its path"
FIREFOX_PREFERENCES: dict[str, str | float | bool] = {
    # With no proxy and no names to look up, none of Firefox's own services can reach its server.
    "network.proxy.type": 0,
    "network.dns.disabled": True,
    "network.trr.mode": 5,
    "network.captive-portal-service.enabled": False,
    "dom.push.connection.enabled": False,
    "services.settings.server": "data:,#remote-settings-dummy/v1",
    # Playwright would let a page on disk read other files, which a reader's Firefox does not.
    "security.fileuri.strict_origin_policy": True,
    # As in Chromium without a window: a mouse, and scroll bars that take no room.
    "ui.primaryPointerCapabilities": 6,
    "ui.allPointerCapabilities": 6,
    "ui.useOverlayScrollbars": 1,
}


def find(kind: str = "chromium") -> str | None:
    """Return a browser's path: the setting ``CHROMIUM`` or ``FIREFOX``, or else a usual name's."""
    names = [os.environ[kind.upper()]] if kind.upper() in os.environ else NAMES[kind]
    return next(filter(None, map(shutil.which, names)), None)


def missing(kind: str) -> str:
    """Return what to tell someone who lacks a browser."""
    return MISSING_FIREFOX if kind == "firefox" else MISSING


@contextmanager
def launch(kind: str = "chromium") -> Iterator[Browser]:
    """Start "chromium" or "firefox" without a window."""
    if not (path := find(kind)):
        raise SystemExit(missing(kind))
    with sync_playwright() as playwright:
        if kind == "firefox":
            # This channel drives an ordinary Firefox, over WebDriver BiDi.
            yield playwright.firefox.launch(
                channel="moz-firefox",
                executable_path=path,
                firefox_user_prefs=FIREFOX_PREFERENCES,
                # Without this, a released Firefox ignores services.settings.server.
                env={**os.environ, "MOZ_REMOTE_SETTINGS_DEVTOOLS": "1"},
            )
        else:
            yield playwright.chromium.launch(executable_path=path, args=["--disable-quic"])


if __name__ == "__main__":
    raise SystemExit(0 if find() else f"The browser tests will be skipped: {MISSING}.")
