"""What the routes work with."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import aclosing, asynccontextmanager
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Annotated, Protocol
from urllib.parse import unquote

from fastapi import BackgroundTasks, Depends, Request
from pydantic import BeforeValidator, Field

from dunning.gateways.choose import open_portal
from dunning.gateways.portal import Portal
from dunning.gateways.settlement import ManualSettlement
from dunning.notices.links import Links, load_links
from dunning.notices.mailbox import Mailbox
from dunning.notices.translations import Translations, load_translations
from dunning.rules.catalogue import Policies
from dunning.rules.fields import Id
from dunning.rules.inputs import Settlement
from dunning.schemas import Receipt, Reversal
from dunning.settings import Settings
from dunning.store import activity, invoices, reads
from dunning.store.activity import Deed
from dunning.store.database import Database
from dunning.store.inbox import API, Origin
from dunning.store.intake import Intake, open_intake
from dunning.store.signals import Signaler
from dunning.store.stripe_events import EventRef
from dunning.web.pages import Pages
from dunning.web.signal_queue import SignalQueue

Work = Callable[[Intake], Awaitable[None]]
Reader = Callable[[EventRef], Awaitable[bool]]


class TestClockControl(Protocol):
    async def catch_up(self) -> None:
        """Return once the rules have taken in every accepted input."""

    async def advance(self, by: timedelta) -> list[str]:
        """Do all that falls due. Returns what has not got through, and why."""


@dataclass(frozen=True)
class Services:
    settings: Settings
    database: Database
    policies: Policies
    signaler: Signaler
    signals: SignalQueue
    links: Links
    translations: Translations
    pages: Pages
    portal: Portal
    mailbox: Mailbox | None
    cookie_secret: str
    # Takes in a Stripe event here and now, if it is one that somebody is waiting for.
    read_at_once: Reader | None
    test_clock: TestClockControl | None
    advancing: asyncio.Lock = field(default_factory=asyncio.Lock)
    # So that batches leave connections, and Postgres's room for locks, to other requests.
    batches: asyncio.Semaphore = field(default_factory=lambda: asyncio.Semaphore(2))

    async def accept(
        self,
        work: Work,
        later: BackgroundTasks,
        key: str | None = None,
        fingerprint: str = "",
        origin: Origin = API,
        deed: Deed | None = None,
    ) -> Receipt:
        """Commit the inputs. Their signals follow the answer, so Temporal cannot hold it up."""
        async with open_intake(self.database, origin) as intake:
            if key:
                await intake.claim_key(key, fingerprint)
            if not intake.duplicate:
                await work(intake)
                if key:
                    await intake.keep_receipt(key)
                if deed and not intake.duplicate:
                    await activity.record(intake.db, deed, next(iter(intake.touched), None))
        if intake.signals:
            later.add_task(self.signals.send, intake.signals)
        return intake.receipt

    def reverse(self, invoice_id: str, reversal: Reversal) -> Work:
        # An invoice that Stripe has once marked paid cannot be opened there again.
        stays_paid = self.settings.gateway == "stripe"
        return lambda intake: invoices.reverse(
            intake, invoice_id, reversal, self.policies, stays_paid=stays_paid
        )

    async def settle(self, attempt_id: str, outcome: Settlement) -> Work:
        settlement = ManualSettlement(self.settings, attempt_id, outcome)
        await settlement.ask_gateway(self.database)
        return settlement.record


@asynccontextmanager
async def _stripe_reader(
    settings: Settings, database: Database, signaler: Signaler
) -> AsyncIterator[Reader | None]:
    if settings.gateway != "stripe":
        yield None
        return
    from dunning.gateways.stripe.api import StripeApi
    from dunning.gateways.stripe.new_cards import NewCards
    from dunning.gateways.stripe.reconcile import Reconciler

    async with StripeApi(settings) as api:
        yield NewCards(Reconciler(database, api, signaler)).take_in


@asynccontextmanager
async def open_services(
    settings: Settings,
    database: Database,
    signaler: Signaler,
    mailbox: Mailbox | None,
    test_clock: TestClockControl | None,
) -> AsyncIterator[Services]:
    translations = load_translations(settings)
    async with (
        open_portal(settings, database) as portal,
        aclosing(SignalQueue(signaler)) as signals,
        _stripe_reader(settings, database, signaler) as read_at_once,
    ):
        yield Services(
            settings=settings,
            database=database,
            policies=settings.load_policies(),
            signaler=signaler,
            signals=signals,
            links=await load_links(settings, database),
            translations=translations,
            pages=Pages(translations.brand, settings.templates),
            portal=portal,
            mailbox=mailbox,
            test_clock=test_clock,
            read_at_once=read_at_once,
            cookie_secret=await reads.secret(database, "cookies"),
        )


async def _services(request: Request) -> Services:
    services: Services = request.app.state.services
    return services


Wired = Annotated[Services, Depends(_services)]
PathId = Annotated[Id, BeforeValidator(lambda value: unquote(value))]
RowId = Annotated[int, Field(ge=0, le=2**53)]
