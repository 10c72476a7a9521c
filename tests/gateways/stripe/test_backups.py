"""Names and backup methods, as they are read from Stripe."""

from tests.gateways.stripe.conftest import both_shapes
from tests.support.smtp import text


def store_card(stripe, customer, id_, last4, year=2099):
    card = {"brand": "visa", "last4": last4, "exp_month": 1, "exp_year": year, "fingerprint": last4}
    stripe.method(id_, customer)["card"] = card


async def fail_with(billing, *cards):
    stripe = billing.stripe
    billing.subscription = stripe.subscribe(billing.service.id, cards[0][0])
    for card in cards:
        store_card(stripe, billing.subscription["customer"], *card)
    invoice = stripe.renew(billing.subscription)
    invoice["lines"]["data"][0]["description"] = "Team plan"
    await billing.hear()


@both_shapes
async def test_another_stored_card_pays_and_does_not_become_the_default(
    start_billing, stripe, inbox
):
    billing = await start_billing("use_backup = true", **inbox.settings)
    twin, expired = ("pm_ok__twin", "4242"), ("pm_ok__old", "1111", 2020)
    await fail_with(billing, ("pm_stolen_card", "4242"), ("pm_ok", "4444"), twin, expired)
    await billing.service.stands(status="active")
    await billing.hear()
    assert billing.service.is_over()
    assert (stripe.tried, stripe.collected) == (["pm_ok"], [("in_1", 2900, "pm_ok")])
    assert billing.subscription["default_payment_method"] is None
    [receipt] = map(text, inbox.messages)
    assert "Subscription: Team plan" in receipt
    assert "Backup payment method: Visa ending 4444" in receipt


async def test_other_cards_are_not_even_listed_unless_the_policy_asks(billing, stripe):
    await fail_with(billing, ("pm_expired_card", "4242"), ("pm_ok", "4444"))
    assert "(Team plan, Visa ending 4242)" in (await billing.service.now()).banner.message
    assert stripe.tried == []
    assert "payment_methods" not in [path for _, path, _ in stripe.calls]


async def test_the_usual_card_is_charged_when_it_is_mended_while_a_backup_stands_in(
    start_billing, stripe
):
    billing = await start_billing("use_backup = true")
    await fail_with(billing, ("pm_expired_card", "4242"), ("pm_do_not_honor", "4444"))
    assert await billing.service.values("declined")
    await billing.hear()
    usual = stripe.objects["pm_expired_card"]
    usual["card"]["exp_month"], usual["mended"] = 2, True
    stripe.emit("payment_method.updated", usual, {"card": {"exp_month": 1}})
    await billing.hear()
    await billing.service.stands(status="active")
    assert stripe.tried == ["pm_do_not_honor", "pm_expired_card"]


async def test_neither_a_barred_cards_twin_nor_a_removed_default_is_a_backup(start_billing, stripe):
    billing = await start_billing('use_backup = true\npreset = "four_weeks"')
    await fail_with(billing, ("pm_stolen_card", "4242"), ("pm_ok__twin", "4242"))
    await billing.new_card("pm_expired_card")
    await billing.service.stands(blocked="replace")
    stripe.renew(billing.subscription, "in_2")
    other = stripe.subscribe(f"{billing.service.id}_2", None)
    store_card(stripe, other["customer"], "pm_ok__removed", "5556")
    stripe.renew(other, "in_3")
    await billing.hear()
    assert (await billing.service.now()).amount_due == 5800
    assert stripe.collected == []
