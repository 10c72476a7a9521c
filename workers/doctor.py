"""`dunning doctor`: each check says what it found, or how to mend it."""

import asyncio
from collections.abc import Awaitable, Callable
from time import time

from temporalio.api.enums.v1 import TaskQueueType
from temporalio.api.taskqueue.v1 import TaskQueue
from temporalio.api.workflowservice.v1 import DescribeTaskQueueRequest
from temporalio.service import RPCError

from dunning.errors import SetupError
from dunning.mail.compose import load_composer
from dunning.mail.smtp import smtp_mailer
from dunning.outbound import NoAnswerError
from dunning.settings import Settings
from dunning.store.migrate import require_migrated
from workers import temporal
from workers.cli import output
from workers.lifetime import database_of

_PATIENCE_SECONDS, _POLL_SECONDS = 30, 90


class AdviceError(Exception):
    """It runs, but not as well as it could."""


async def _postgres(settings: Settings) -> str:
    async with database_of(settings) as database:
        await require_migrated(database)
    return "Reachable and migrated."


async def _temporal(settings: Settings) -> str:
    client = await temporal.connect()
    request = DescribeTaskQueueRequest(
        namespace=client.namespace,
        task_queue=TaskQueue(name=settings.task_queue),
        task_queue_type=TaskQueueType.TASK_QUEUE_TYPE_WORKFLOW,
    )
    try:
        pollers = (await client.workflow_service.describe_task_queue(request)).pollers
        searchable = await temporal.has_search_attributes(client)
    except RPCError as error:
        raise SetupError(f"{error.message.rstrip('.')}; run `dunning migrate`") from None
    # Temporal lists a worker for five minutes after it has gone. A live one polls every minute.
    last = max((poller.last_access_time.ToSeconds() for poller in pollers), default=0)
    silent = max(0, int(time()) - last)
    if silent > _POLL_SECONDS:
        raise AdviceError(f"no worker polls {settings.task_queue}; start `dunning worker`")
    if not searchable:
        raise AdviceError("the search attributes are missing; run `dunning migrate`")
    return f"Namespace {client.namespace} is ready, and a worker polled {silent}s ago."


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
    from dunning.gateways.stripe.api import StripeApi, StripeError

    async with StripeApi(settings) as api:
        for collection in ("invoices", "subscriptions", "customers", "payment_intents"):
            try:
                await api.call("get", f"/v1/{collection}", limit=1)
            except StripeError as error:
                mend = f"let it use {collection}" if error.status == 403 else "check it"
                raise SetupError(f"{error}; {mend} (DUNNING_STRIPE_API_KEY)") from None
    return "Stripe accepts the key. Permission to write was not tried."


async def _http_gateway(settings: Settings) -> str:
    from dunning.gateways.choose import signed_caller

    url = settings.need("gateway_url", "the http gateway needs its base address").rstrip("/")
    caller, key = signed_caller(settings, 10), "att_doctor"
    try:
        status = (await caller.call("GET", f"{url}/charges/{key}", key)).status
    except NoAnswerError as error:
        raise SetupError(f"{error}; check DUNNING_GATEWAY_URL") from None
    finally:
        await caller.close()
    if status != 404:
        raise SetupError(
            f"it answers {status} for a charge that does not exist; it must answer 404"
        )
    return "It answers 404 for a charge that does not exist."


async def _stripe_webhook(settings: Settings) -> str:
    from dunning.gateways.stripe.api import StripeApi, StripeError
    from dunning.gateways.stripe.events import NEEDED_EVENTS
    from dunning.web.gate import STRIPE_WEBHOOK

    settings.need("stripe_webhook_secret", "Stripe shows it beside the endpoint")
    try:
        async with StripeApi(settings) as api:
            endpoints = [each async for page in api.pages("webhook_endpoints") for each in page]
    except StripeError as error:
        raise AdviceError(f"not checked, as the endpoints cannot be listed: {error}") from None
    ours = [e for e in endpoints if STRIPE_WEBHOOK in e["url"] and e["status"] == "enabled"]
    if not ours:
        raise SetupError(f"no enabled endpoint ends in {STRIPE_WEBHOOK}; add one in the Dashboard")
    enabled = {event for each in ours for event in each["enabled_events"]}
    if "*" not in enabled and (missing := [each for each in NEEDED_EVENTS if each not in enabled]):
        raise SetupError(f"add these events to the endpoint: {', '.join(missing)}")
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
        "Policies": _policies,
        "Mail": _mail,
        "Gateway": _gateway,
        **({"Webhook": _stripe_webhook} if settings.gateway == "stripe" else {}),
    }
    verdicts = await asyncio.gather(*(_verdict(check, settings) for check in checks.values()))
    rows = [(name, *verdict) for name, verdict in zip(checks, verdicts, strict=True)]
    output.console().print(output.table(["Check", "Result", "Details"], rows))
    return all(result != "FAIL" for result, _ in verdicts)
