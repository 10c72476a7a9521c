"""The API explains itself."""

from dunning import schemas
from tests.support.browser import expect
from tests.support.service import KEY


async def test_every_field_is_explained_and_every_body_has_an_example_that_works(start_service):
    service = await start_service(worker=False)
    document = (await service.http.get("/openapi.json")).json()
    models = document["components"]["schemas"]
    fields = {
        f"{m}.{name}": f for m in models for name, f in models[m].get("properties", {}).items()
    }
    assert len(fields) > 175
    assert [name for name, field in fields.items() if not field.get("description")] == []
    assert set(document["webhooks"]) == {
        "event",
        "benefits",
        "notice",
        "charge",
        "look-up",
        "refund",
        "refund-look-up",
    }
    for operations in (document["paths"] | document["webhooks"]).values():
        for operation in operations.values():
            assert operation["description"]
            for body in operation.get("requestBody", {}).get("content", {}).values():
                name = body["schema"]["$ref"].rpartition("/")[2]
                getattr(schemas, name.partition("-")[0]).model_validate(models[name]["examples"][0])
    assert (await service.http.get("/")).headers["location"] == "/console"


async def test_a_failure_can_be_reported_from_the_reference_without_a_network(service, chromium):
    page = await chromium.new_page()
    await page.goto(f"{service.settings.url}/docs")
    await page.get_by_role("button", name="Authorize", exact=True).click()
    await page.get_by_label("auth-bearer-value").fill(KEY)
    await page.get_by_role("button", name="Apply credentials").click()
    await page.get_by_role("button", name="Close", exact=True).click()
    await page.get_by_text("Report Failure", exact=True).click()
    await page.get_by_role("button", name="Try it out").click()
    await page.get_by_role("button", name="Execute").click()
    await expect(page.locator(".live-responses-table")).to_contain_text("202")
    assert (await service.client.subscription("sub_1")).amount_due == 2900
