"""`dunning doctor`: each check says what it found, or how to mend it."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from datetime import timedelta
from uuid import uuid4

from temporalio.service import RPCError

from dunning.errors import NoAnswerError, SetupError
from dunning.gateways.protocol import Charge
from dunning.notices.compose import load_composer
from dunning.notices.smtp import smtp_mailer
from dunning.rules.times import spell, when
from dunning.settings import Settings
from dunning.store import attempts, holds, relay
from dunning.store.migrate import require_migrated
from workers import temporal
from workers.cli import output
from workers.process import database_of

_PATIENCE_SECONDS = 30
# The relay steps in after a minute, so a timer that is later than this is not being helped.
_LATE_SECONDS, _STALLED_SECONDS = 5, 300


class AdviceError(Exception):
    """It runs, but not as well as it could."""


async def _postgres(settings: Settings) -> str:
    async with database_of(settings) as database:
        await require_migrated(database)
    return "Reachable and migrated."


async def _temporal(settings: Settings) -> str:
    client = await temporal.connect()
    try:
        silent = await temporal.last_poll(client, settings.task_queue)
        searchable = await temporal.has_search_attributes(client)
    except RPCError as error:
        raise SetupError(f"{error.message.rstrip('.')}; run `dunning migrate`") from None
    if silent is None:
        raise AdviceError(f"no worker polls {settings.task_queue}; start `dunning worker`")
    if not searchable:
        raise AdviceError("the search attributes are missing; run `dunning migrate`")
    return f"Namespace {client.namespace} is ready, and a worker polled {silent}s ago."


async def _episodes(settings: Settings) -> str:
    try:
        async with database_of(settings) as database:
            await require_migrated(database)
            hold, oldest = await holds.status(database), await relay.oldest_overdue(database)
    except SetupError:
        raise AdviceError("not checked, since Postgres cannot be used") from None
    if oldest and oldest[1] > _LATE_SECONDS:
        late = f"the oldest overdue timer, of {oldest[0]}, is {spell(timedelta(0, oldest[1]))} late"
        advice = f"check that a worker runs on {settings.task_queue}, and look at its workflow"
        raise (SetupError if oldest[1] > _STALLED_SECONDS else AdviceError)(f"{late}; {advice}")
    if hold.since:
        since = f"since {when(hold.since)}, by {hold.actor}"
        raise AdviceError(f"the service is on hold {since}; `dunning release` ends that")
    return "No timer is overdue."


async def _policies(settings: Settings) -> str:
    default = settings.load_policies().choose(None)
    return f"The default is {default.name}, whose last step is {default.on_exhausted}."


async def _mail(settings: Settings) -> str:
    mailer = smtp_mailer(settings)
    if mailer is None:
        raise AdviceError("customers get no mail; set DUNNING_SMTP_URL")
    load_composer(settings)
    settings.need("public_url", "links in mail need the address at which customers reach us")
    try:
        async with mailer.session() as smtp:
            await smtp.noop()
    except NoAnswerError as error:
        raise SetupError(f"{error}; check the host, port and login in DUNNING_SMTP_URL") from None
    return "The server accepts us, and the templates render."


async def _gateway(settings: Settings) -> str:
    name = settings.need("gateway", "choose http, stripe or sandbox")
    if name == "sandbox":
        raise AdviceError("the sandbox moves no money; set DUNNING_GATEWAY for real charges")
    if name == "http":
        return await _http_gateway(settings)
    return await _stripe_key(settings)


async def _stripe_key(settings: Settings) -> str:
    from dunning.gateways.stripe.api import StripeApi, StripeError
    from dunning.gateways.stripe.permissions import missing_permissions

    try:
        async with StripeApi(settings) as api:
            missing = await missing_permissions(api)
    except StripeError as error:
        raise SetupError(f"{error}; check DUNNING_STRIPE_API_KEY") from None
    add = f"give the key these permissions: {'; '.join(each.name for each in missing)}"
    if any(each.needed for each in missing):
        raise SetupError(f"{add} (DUNNING_STRIPE_API_KEY)")
    if missing:
        raise AdviceError(f"disputed and returned payments cannot be booked; {add}")
    return "Stripe accepts the key, which has every permission that is used."


async def _http_gateway(settings: Settings) -> str:
    from dunning.gateways.choose import http_gateway

    gateway, key = http_gateway(settings), f"att_doctor{uuid4().hex[:22]}"
    ids = dict.fromkeys(("invoice_id", "subscription_id", "customer_id"), "")
    probe = Charge(attempt_id=key, payment_method_id=None, amount=0, currency="", **ids)
    try:
        said = await gateway.look_up(probe)
        # Its records may be newer than ours, as after a change of gateway, so that settles it.
        if said is None:
            return "It says of a charge that does not exist that it never arrived."
        if said.status != "missing":
            raise SetupError(
                f"asked for a charge that does not exist, it must answer 404, and not "
                f'"{said.detail or said.status}"; check DUNNING_GATEWAY_URL and the signing secret'
            )
        known = await _answered_lately(settings)
        again = known and await gateway.look_up(probe.model_copy(update={"attempt_id": known}))
    finally:
        await gateway.close()
    if known and (not again or again.status == "missing"):
        raise SetupError(
            f"it answers 404 even for {known}, which it has answered; "
            "check the path in DUNNING_GATEWAY_URL, and the proxy in front of it"
        )
    raise AdviceError(
        "its 404 is bare, as a proxy's or a wrong path's would be, so some lost charges will wait "
        'for a person; check DUNNING_GATEWAY_URL, and answer {"status": "not_found", '
        '"attempt_id": …}'
    )


async def _answered_lately(settings: Settings) -> str | None:
    with suppress(SetupError):
        async with database_of(settings) as database:
            await require_migrated(database)
            return await attempts.answered_lately(database)
    return None


async def _stripe_webhook(settings: Settings) -> str:
    from dunning.gateways.stripe.api import StripeApi, StripeError
    from dunning.gateways.stripe.events import DISPUTE_EVENTS, NEEDED_EVENTS
    from dunning.web.middleware import STRIPE_WEBHOOK

    settings.need("stripe_webhook_secret", "Stripe shows it beside the endpoint")
    try:
        async with StripeApi(settings) as api:
            endpoints = await api.all("webhook_endpoints")
    except StripeError as error:
        raise AdviceError(f"not checked, as the endpoints cannot be listed: {error}") from None
    ours = [e for e in endpoints if STRIPE_WEBHOOK in e["url"] and e["status"] == "enabled"]
    if not ours:
        raise SetupError(f"no enabled endpoint ends in {STRIPE_WEBHOOK}; add one in the Dashboard")
    enabled = {event for each in ours for event in each["enabled_events"]}
    missing = [each for each in NEEDED_EVENTS + DISPUTE_EVENTS if not enabled & {each, "*"}]
    add = f"add these events to the endpoint: {', '.join(missing)}"
    if set(missing) - set(DISPUTE_EVENTS):
        raise SetupError(add)
    if missing:
        raise AdviceError(f"disputes are noticed only by the repair; {add}")
    return "The endpoint has every event."


async def _verdict(
    check: Callable[[Settings], Awaitable[str]], settings: Settings
) -> tuple[str, str]:
    try:
        async with asyncio.timeout(_PATIENCE_SECONDS):
            return "ok", await check(settings)
    except AdviceError as advice:
        return "note", str(advice)
    except SetupError as error:
        return "FAIL", str(error)
    except TimeoutError:
        return "FAIL", f"no answer in {_PATIENCE_SECONDS} seconds; check its address"


async def examine(settings: Settings) -> bool:
    checks = {
        "Postgres": _postgres,
        "Temporal": _temporal,
        "Episodes": _episodes,
        "Policies": _policies,
        "Mail": _mail,
        "Gateway": _gateway,
        **({"Webhook": _stripe_webhook} if settings.gateway == "stripe" else {}),
    }
    verdicts = await asyncio.gather(*(_verdict(check, settings) for check in checks.values()))
    rows = [(name, *verdict) for name, verdict in zip(checks, verdicts, strict=True)]
    output.console().print(output.table(["Check", "Result", "Details"], rows))
    return all(result != "FAIL" for result, _ in verdicts)
