"""The built site, as a reader sees it in Chromium with no network."""

import functools
import re
import shutil
import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from playwright.sync_api import sync_playwright

pytestmark = pytest.mark.site
ROOT = Path(__file__).parents[2]
SITE = ROOT / "_build/html"
PAGES = re.findall(r"(?:file|root): (\S+)", (ROOT / "_toc.yml").read_text())


class Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def address():
    with ThreadingHTTPServer(("127.0.0.1", 0), functools.partial(Quiet, directory=SITE)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def page(browser, address):
    """A page that may reach nothing but the site, and on which nothing may go wrong."""
    page, faults = browser.new_page(), []
    page.set_default_timeout(120_000)

    def guard(route):
        if route.request.url.startswith(address):
            return route.continue_()
        faults.append(f"outside request: {route.request.url}")
        return route.abort()

    page.route("**/*", guard)
    page.on("response", lambda r: r.status >= 400 and faults.append(f"missing: {r.url}"))
    yield page
    page.close()
    assert not faults


@functools.cache
def anchors(path):
    return set(re.findall(r'\bid="([^"]*)"', path.read_text(encoding="utf-8")))


@pytest.mark.parametrize("name", PAGES)
def test_page(page, address, name):
    page.goto(f"{address}{name}.html")
    if page.locator(".math").count():
        page.wait_for_function("window.MathJax?.startup?.promise")
        page.evaluate("MathJax.startup.promise")
        assert page.locator(".math:not(:has(mjx-container))").all_text_contents() == []
    # An unknown command is set in red, and any other mistake as an error box.
    assert page.locator("mjx-merror, mjx-mtext[style*='red']").all_text_contents() == []
    prose = " ".join(page.locator("article p").all_inner_texts())
    assert not re.findall(r"\$\$|\{ref\}|:::", prose)
    assert page.evaluate("[...document.images].filter(i => !i.naturalWidth).map(i => i.src)") == []

    for link in set(page.evaluate("[...document.links].map(a => a.href)")):
        if link.startswith(address):
            target = SITE / unquote(urlsplit(link).path[1:])
            assert target.exists(), link
            fragment = unquote(urlsplit(link).fragment)
            assert not fragment or fragment in anchors(target), link

    page.set_viewport_size({"width": 390, "height": 800})
    page.wait_for_function("document.documentElement.scrollWidth <= 391", timeout=20_000)


def test_search(page, address):
    page.goto(f"{address}search.html?q=corridor")
    page.wait_for_selector("#search-results li a[href*='cl09']")
    assert page.locator("#search-results li").count() > 1
