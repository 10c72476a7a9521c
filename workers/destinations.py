"""The outside parties that the settings name, and the activities that serve each."""

import logging
from collections.abc import Callable
from contextlib import AsyncExitStack
from dataclasses import dataclass, field
from typing import Any

from activities.benefits import BenefitActivities
from activities.notices import Check, NoticeActivities
from activities.renewals import RenewalActivities, WorkerSignaler
from activities.webhooks import WebhookActivities
from dunning.gateways.refunder import Refunder
from dunning.notices.compose import load_composer
from dunning.notices.links import load_links
from dunning.notices.poster import NoticePoster
from dunning.notices.sender import MailSender
from dunning.notices.smtp import Mailer, smtp_mailer
from dunning.rules.redelivery import BILLING
from dunning.settings import Settings
from dunning.store.database import Database
from dunning.store.destinations import note_address
from dunning.webhooks.events import EventSender, StartTask
from dunning.webhooks.signed_client import SignedClient, digest_of, signed_client

log = logging.getLogger(__name__)

RECEIVER_TIMEOUT_SECONDS = 15

Activities = list[Callable[..., Any]]


@dataclass
class Destinations:
    activities: dict[str, Activities] = field(default_factory=dict)
    event_sender: EventSender | None = None
    # These call the gateway, and have no outbox.
    of_the_gateway: Activities = field(default_factory=list)


async def open_destinations(
    settings: Settings,
    database: Database,
    signaler: WorkerSignaler,
    mailer: Mailer | None,
    refunder: Refunder,
    stack: AsyncExitStack,
    start_task: StartTask,
) -> Destinations:
    def receiver() -> SignedClient:
        made = signed_client(settings, RECEIVER_TIMEOUT_SECONDS)
        stack.push_async_callback(made.close)
        return made

    destinations = Destinations()
    found = destinations.activities
    if settings.benefits_url:
        found["benefits"] = [BenefitActivities(database, receiver(), settings.benefits_url).change]
    if settings.webhook_url:
        destinations.event_sender = EventSender(
            database, receiver(), settings.webhook_url, signaler, start_task
        )
        stack.push_async_callback(destinations.event_sender.close)
        found["events"] = [WebhookActivities(database, destinations.event_sender).send_events]
    urls = (settings.benefits_url, settings.webhook_url, settings.notices_url)
    for name, url in zip(("benefits", "events", "notices"), urls, strict=True):
        if url:
            await note_address(database, name, digest_of(url))
    if (any(urls) or settings.gateway == "http") and not settings.signing_secret:
        log.warning("DUNNING_SIGNING_SECRET is not set, so receivers cannot verify our calls")

    clock = RenewalActivities(database, signaler)
    found["clock"] = [clock.set_clock, clock.ring]
    check = None
    if settings.uses_stripe:
        from workers.stripe import stripe_activities

        opened = stripe_activities(settings, database, signaler, refunder)
        stripe, check = await stack.enter_async_context(opened)
        if settings.gateway == "stripe":
            found[BILLING] = stripe
        else:
            destinations.of_the_gateway = stripe
    if settings.notices_url:
        found["notices"] = await _notices(settings, database, receiver(), check)
    if mailer := mailer or smtp_mailer(settings):
        found["mail"] = await _mail(settings, database, mailer, signaler, check)
    elif not settings.notices_url:
        log.warning("DUNNING_SMTP_URL is not set, so customers get no mail")
    return destinations


async def _notices(
    settings: Settings, database: Database, client: SignedClient, check: Check | None
) -> Activities:
    settings.need("public_url", "links in notices need the address at which customers reach us")
    poster = NoticePoster(
        database,
        load_composer(settings, database.clock, for_mail=False),
        await load_links(settings, database),
        client,
        settings.notices_url or "",
        renewal_reminders=settings.renewal_reminders,
    )
    return [NoticeActivities(database, poster, check).post_notice]


async def _mail(
    settings: Settings,
    database: Database,
    mailer: Mailer,
    signaler: WorkerSignaler,
    check: Check | None,
) -> Activities:
    settings.need("public_url", "links in mail need the address at which customers reach us")
    composer, links = load_composer(settings, database.clock), await load_links(settings, database)
    sender = MailSender(
        database, composer, links, mailer, signaler, renewal_reminders=settings.renewal_reminders
    )
    return [NoticeActivities(database, sender, check).send_notice]
