"""A real browser, and a page that a command serves to it."""

import re
import shutil

import pytest

from support import PATIENCE, free_port, until


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not program:
        pytest.skip("needs Chromium on the PATH")
    flags = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
    playwright.expect.set_options(timeout=PATIENCE * 1000)
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=flags)


class Display:
    def __init__(self, page, processes):
        self.page, self.processes, self.port, self.errors = page, processes, free_port(), []
        page.on("console", lambda message: message.type == "error" and self.errors.append(message.text))
        page.on("pageerror", self.errors.append)
        self.hosts = [f"http://127.0.0.1:{self.port}"]  # A request to any other fails the test.
        page.on("request", self._check)

    def _check(self, request):
        if not request.url.removeprefix("blob:").startswith(("data:", *(f"{host}/" for host in self.hosts))):
            self.errors.append(request.url)

    def serve(self, line, *more):
        self.graph = self.processes.doaflow(f"{line} --display --listen {self.port}", *more)
        self.graph.says("display is at")

    def open(self, line, *more):
        self.serve(line, *more)
        self.page.goto(f"http://127.0.0.1:{self.port}/")

    def expect(self, selector, text):
        from playwright.sync_api import expect

        expect(self.page.locator(selector)).to_contain_text(text)

    def shows(self, *angles):
        def shown():
            texts = self.page.locator("#sources .value").all_text_contents()
            return sorted(float(re.search(r"-?\d+\.?\d*(?=°)", text.replace("−", "-"))[0]) for text in texts)

        until(lambda: shown() == pytest.approx(sorted(angles), abs=0.5), f"{angles} on the page")


@pytest.fixture
def display(browser, processes):
    with browser.new_context() as context:
        made = Display(context.new_page(), processes)
        yield made
        assert not made.errors
