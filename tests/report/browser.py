"""The Chromium that is installed, kept off the network."""

from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from tests.support import program

_QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"), args=_QUIET)
        try:
            yield browser
        finally:
            browser.close()
