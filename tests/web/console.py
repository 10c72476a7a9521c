"""Using the console, with a browser or with plain HTTP."""

import re

from tests.support.service import KEY


def token(response):
    return re.search(r'name="csrf" value="(\w+)"', response.text)[1]


async def sign_in(http, password=KEY, name="ops", **fields):
    csrf = token(await http.get("/console/login"))
    form = {"csrf": csrf, "name": name, "password": password, **fields}
    return await http.post("/console/login", data=form)


async def key_for(service, role):
    return (await service.client.create_key(f"a-{role}", role)).key


async def open_as(page, service, key, path="/console", name=""):
    await page.goto(service.settings.url + path)
    await page.get_by_label("Your key").fill(key)
    await page.get_by_label("Your name").fill(name)
    await page.get_by_role("button", name="Sign in").click()


async def use(page, lever, *, sure=False, **fields):
    form = page.get_by_role("form", name=lever)
    if not await form.is_visible():
        await page.locator("summary", has_text=lever).click()
    for label, value in fields.items():
        await form.get_by_label(label).fill(value)
    if sure:
        await form.get_by_label("cannot be undone").check()
    await form.get_by_role("button").click()
