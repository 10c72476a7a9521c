"""The outside parties that the settings name, and the activities that serve each."""

import logging
from collections.abc import Callable
from contextlib import AsyncExitStack
from dataclasses import dataclass, field
from typing import Any

from temporalio.client import Client

from activities.benefits import BenefitActivities
from activities.notices import Check, NoticeActivities
from activities.renewals import RenewalActivities
from activities.webhooks import WebhookActivities
from dunning.courier import Courier
from dunning.gateways.choose import signed_caller
from dunning.links import load_links
from dunning.mail.compose import load_composer
from dunning.mail.postman import Postman
from dunning.mail.smtp import Mailer, smtp_mailer
from dunning.outbound import Caller
from dunning.settings import Settings
from dunning.store.database import Database
from workers.waking import TemporalWaker

log = logging.getLogger(__name__)

RECEIVER_TIMEOUT_SECONDS = 15

Activities = list[Callable[..., Any]]


@dataclass
class Lanes:
    activities: dict[str, Activities] = field(default_factory=dict)
    courier: Courier | None = None


async def open_lanes(
    settings: Settings,
    database: Database,
    client: Client,
    mailer: Mailer | None,
    stack: AsyncExitStack,
) -> Lanes:
    def caller() -> Caller:
        made = signed_caller(settings, RECEIVER_TIMEOUT_SECONDS)
        stack.push_async_callback(made.close)
        return made

    lanes, waker = Lanes(), TemporalWaker(client, database, settings.task_queue)
    found = lanes.activities
    if settings.benefits_url:
        found["benefits"] = [BenefitActivities(database, caller(), settings.benefits_url).change]
    if settings.webhook_url:
        lanes.courier = Courier(database, caller(), settings.webhook_url, waker)
        stack.push_async_callback(lanes.courier.close)
        found["events"] = [WebhookActivities(database, lanes.courier).send_events]
    if (found or settings.gateway == "http") and not settings.signing_secret:
        log.warning("DUNNING_SIGNING_SECRET is not set, so receivers cannot verify our calls")

    clock = RenewalActivities(database, waker, settings.task_queue)
    found["clock"] = [clock.set_clock, clock.ring]
    check = None
    if settings.gateway == "stripe":
        from workers.stripe import stripe_activities

        stripe = await stack.enter_async_context(stripe_activities(settings, database, client))
        found["orders"], check = (
            [stripe.take_in, stripe.tell, stripe.repair],
            stripe.check_before_mail,
        )
    if mailer := mailer or smtp_mailer(settings):
        found["mail"] = await _mail(settings, database, mailer, check)
    else:
        log.warning("DUNNING_SMTP_URL is not set, so customers get no mail")
    return lanes


async def _mail(
    settings: Settings, database: Database, mailer: Mailer, check: Check | None
) -> Activities:
    settings.need("public_url", "links in mail need the address at which customers reach us")
    composer, links = load_composer(settings), await load_links(settings, database)
    postman = Postman(
        database, composer, links, mailer, renewal_reminders=settings.renewal_reminders
    )
    return [NoticeActivities(database, postman, check).send_notice]
