"""Chromium. Playwright is imported late, because `make test` does not install it."""

from contextlib import asynccontextmanager

from tests.support.programs import program


def expect(locator):
    from playwright.async_api import expect

    expect.set_options(timeout=40_000)
    return expect(locator)


@asynccontextmanager
async def running_chromium():
    """It can reach loopback alone."""
    from playwright.async_api import async_playwright

    path = program("chromium", "chromium-browser", "google-chrome")
    flags = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost"]
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=path, args=flags)
        yield browser
        await browser.close()
