"""A small merchant application: a banner, a card form and two receivers, beside the gateway.

It has one customer and no login. docs/customers.md says how to run it.
"""

import os
from html import escape
from typing import Annotated, Any
from uuid import uuid4

from fastapi import Form
from fastapi.responses import HTMLResponse, RedirectResponse
from gateway import Signed, app

from dunning import AsyncClient, DunningError

SUBSCRIPTION = os.environ.get("EXAMPLE_SUBSCRIPTION", "sub_example")
DUNNING_URL = os.environ.get("DUNNING_URL", "http://127.0.0.1:8000")

dunning = AsyncClient(DUNNING_URL)
benefits: dict[str, dict[str, Any]] = {}
# By the notice's id, since one may be delivered twice.
text_messages: dict[str, str] = {}


@app.post("/benefits")
async def change_benefits(change: Signed) -> None:
    if change["sequence"] > benefits.get(change["subscription_id"], {}).get("sequence", 0):
        benefits[change["subscription_id"]] = change


@app.post("/notices")
async def pass_on(notice: Signed) -> None:
    # A real one looks up the customer's phone number, and calls its SMS or push provider.
    text_messages[notice["id"]] = f"{notice['short_text']} {notice['link'] or ''}"


def page(body: str) -> HTMLResponse:
    style = "font: 16px/1.5 system-ui; max-width: 36rem; margin: 3rem auto; padding: 0 1rem"
    return HTMLResponse(f'<!doctype html><title>Example</title><body style="{style}">{body}')


@app.get("/")
async def home() -> HTMLResponse:
    banner = ""
    try:
        now = await dunning.subscription(SUBSCRIPTION)
        if now.banner and now.recovery_url:
            link = f'<a href="{escape(now.recovery_url)}">{escape(now.banner.button)}</a>'
            style = "background: #fff3cd; padding: 1rem"
            banner = f'<p role="alert" style="{style}">{escape(now.banner.message)} {link}</p>'
    except DunningError:
        pass  # It has never failed, or dunning is away. Neither is a reason to break this page.
    access = benefits.get(SUBSCRIPTION, {}).get("access", "full")
    texts = "".join(f"<li>{escape(text)}</li>" for text in text_messages.values())
    return page(
        f"{banner}<h1>Example</h1><p>Your access: {escape(access)}</p>"
        '<form method="post" action="/renew"><button>Fail a renewal</button></form>'
        f'<h2>Text messages</h2><ul style="overflow-wrap: anywhere">{texts}</ul>'
    )


@app.post("/renew")
async def fail_a_renewal() -> RedirectResponse:
    await dunning.report_failure(
        subscription_id=SUBSCRIPTION,
        invoice_id=f"in_{uuid4().hex[:8]}",
        amount=2900,
        currency="USD",
        customer={"id": "cus_example", "email": "customer@example.com"},
        decline_code="expired_card",
        description="Team plan",
    )
    return RedirectResponse("/", 303)


@app.get("/portal")
async def card_form() -> HTMLResponse:
    # A real portal signs the customer in, and shows its processor's card form.
    return page(
        '<h1>New card</h1><form method="post">'
        '<button name="card" value="pm_declined">A card that is declined</button> '
        '<button name="card" value="pm_ok">A card that works</button></form>'
    )


@app.post("/portal")
async def save_card(card: Annotated[str, Form()], return_url: str = "") -> RedirectResponse:
    await dunning.update_card(SUBSCRIPTION, {"id": card})
    ours = return_url.startswith(f"{DUNNING_URL}/recover/")
    return RedirectResponse(return_url if ours else "/", 303)
