"""Values as ordinary programs send them, and as people type them."""

import json
from datetime import timedelta

import pytest
from pydantic import ValidationError

from dunning import schemas
from tests.support.processes import cli, environment, run_dunning
from tests.support.service import START

FAILURE = {
    "subscription_id": "7",
    "invoice_id": "8",
    "amount": 2900,
    "currency": "USD",
    "customer": {"id": "9"},
}
AT = "2026-04-03T12:30:00Z"


@pytest.mark.parametrize(
    ("sent", "meant"),
    [
        ({"subscription_id": 7, "invoice_id": 8, "customer": {"id": 9}}, {}),
        ({"failed_at": 1775219400}, {"failed_at": AT}),
        ({"failed_at": "1775219400.0"}, {"failed_at": AT}),
        ({"failed_at": 1775219400000}, {"failed_at": AT}),
        ({"decline_code": 51, "advice_code": 3}, {"decline_code": "51", "advice_code": "03"}),
        ({"interval": "Monthly"}, {"interval": "month"}),
        (
            {"customer": {"id": 9, "email": "Ann <ann@example.com>", "locale": "de_DE.UTF-8"}},
            {"customer": {"id": "9", "email": "ann@example.com", "name": "Ann", "locale": "de-DE"}},
        ),
        ({"payment_method": {"id": "", "kind": None}}, {"payment_method": {}}),
        ({"policy": {"preset": "", "grace": None}}, {"policy": {}}),
    ],
)
def test_what_has_one_meaning_is_taken(sent, meant):
    taken, plain = (schemas.RenewalFailure.model_validate(FAILURE | each) for each in (sent, meant))
    assert taken == plain


@pytest.mark.parametrize("blank", ["", None])
def test_every_optional_field_may_be_blank(blank):
    samples = FAILURE | {"id": "1", "interval": "month", "current_period_end": AT, "failures": []}
    samples |= {"name": "a", "role": "viewer", "text": "a", "by": "1d"}
    samples |= {"at": AT, "until": AT, "outcome": "succeeded", "decision": "proceed"}
    bodies = [
        b for b in vars(schemas).values() if isinstance(b, type) and issubclass(b, schemas.Body)
    ]
    assert len(bodies) > 10
    for body in bodies:
        given = {name: samples[name] for name, f in body.model_fields.items() if f.is_required()}
        assert body(**dict.fromkeys(body.model_fields, blank) | given) == body(**given)


@pytest.mark.parametrize(
    "sent",
    [
        {"amount": "2900"},
        {"amount": 29.0},
        {"amount": ""},
        {"invoice_id": True},
        {"invoice_id": 8.0},
        {"failed_at": 20260403},
        {"failed_at": True},
        {"customer": {"id": 9, "email": "a@example.com <b@example.com>"}},
    ],
)
def test_what_could_mean_two_things_is_refused(sent):
    with pytest.raises(ValidationError):
        schemas.RenewalFailure.model_validate(FAILURE | sent)


def test_a_quarter_is_three_months():
    terms = {"id": 1, "customer": {"id": 2}, "amount": 1, "currency": "USD"}
    terms |= {"interval": "quarterly", "current_period_end": AT}
    assert schemas.Registration(**terms).interval_count == 3
    with pytest.raises(ValidationError, match="must be left out"):
        schemas.Registration(**terms, interval_count=3)


async def test_integer_ids_are_found_in_either_form_and_odd_details_lose_nothing(service):
    client = service.client
    customer = {"id": 9, "email": "a@example.com", "name": "\0", "locale": "C", "timezone": "Mars"}
    receipt = await client.report_failure(
        **FAILURE | {"subscription_id": 7, "invoice_id": 8, "customer": customer}
    )
    assert not receipt.ignored
    assert all(
        f"customer.{key} was left out" in receipt.why for key in ("name", "locale", "timezone")
    )
    assert (await client.subscription(7)).id == (await client.subscription("7")).id == "7"
    assert (await client.report_failure(**FAILURE)).duplicate
    assert [each.id for each in (await client.subscriptions(customer=9)).data] == ["7"]
    await client.credit(8, 900)
    assert (await client.invoice("8")).amount_due == 2000


async def test_a_command_says_what_it_took_an_amount_for(service):
    await service.fail()
    for amount, credit, left in [("5.00", "5.00", "24.00"), ("5", "0.05", "23.95")]:
        said = (await cli(service, "credit", "in_1", amount)).stdout
        assert f"a credit of {credit} USD" in said
        assert f"{left} USD left to pay" in said
    for unclear in ("1,000", "5.005"):
        assert (await cli(service, "credit", "in_1", unclear)).returncode == 1
    said = (await cli(service, "paid", "in_1", "--amount", "3.95")).stdout
    assert "a payment of 3.95 USD" in said
    assert (await service.now()).amount_due == 2000


async def test_a_command_says_when_an_id_is_not_an_invoices(service):
    await service.fail()
    done = await cli(service, "void", service.id)
    assert done.returncode == 1
    assert "is a subscription, and no such invoice is known" in done.stderr
    assert "Its open invoices are: in_1" in done.stderr
    assert (await cli(service, "paid", "in_2")).stdout.startswith("Invoice in_2 is not known.")
    assert "is a subscription's" in (await service.client.void(service.id)).why


async def test_a_customer_is_found_by_email_and_a_plain_date_is_a_time(service):
    await service.fail()
    for command in ("show", "list"):
        said = (await cli(service, command, "Customer@Example.com")).stdout
        assert service.id in said
        assert "in_1" in said
    assert json.loads((await cli(service, "show", "in_1", "--json")).stdout)["id"] == service.id
    day = (START + timedelta(days=9)).date()
    await cli(service, "extend-grace", service.id, day)
    assert (await service.now()).grace_ends_at.isoformat() == f"{day}T00:00:00+00:00"


async def test_a_wrong_key_or_address_names_its_setting_and_data_finds_both(service, tmp_path):
    right = {"url": service.settings.url, "api_key": service.settings.need("api_key", "")}
    wrong = [("api_key", "x"), ("url", f"{right['url']}/app"), ("url", service.merchant.url)]
    for name, value in wrong:
        done = await run_dunning("queue", env=environment(right | {name: value}))
        assert f"DUNNING_{name.upper()}" in done.stderr
    (tmp_path / "running.json").write_text(json.dumps(environment(right)))
    assert (await run_dunning("hold", "--data", tmp_path)).stdout.startswith("On hold")
