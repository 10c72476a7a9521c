"""Sending a subscription's waiting notice, if it is still true."""

import logging
from datetime import UTC, datetime, timedelta
from email.errors import MessageError
from email.message import EmailMessage
from hashlib import sha256

import idna

from dunning.errors import NotAcceptedError
from dunning.notices.compose import Composer
from dunning.notices.links import Links
from dunning.notices.smtp import BadAddressError, Mailer
from dunning.rules.notices import weightiest
from dunning.store import customers, holds, mails, notices, snapshots
from dunning.store.database import Database
from dunning.store.mails import SentMail
from dunning.store.notices import Outcome, Waiting
from dunning.store.outbox import Outbox
from dunning.store.signals import Signaler
from dunning.store.snapshots import Snapshot

log = logging.getLogger(__name__)

# A message that was never acknowledged may have been delivered all the same.
MAX_COPIES, GAP_BETWEEN_COPIES = 2, timedelta(minutes=10)


class _OvertakenError(Exception):
    """Something has happened while we were connecting, so the notice must be judged again."""


class MailSender:
    def __init__(
        self,
        database: Database,
        composer: Composer,
        links: Links,
        mailer: Mailer,
        signaler: Signaler,
        *,
        renewal_reminders: bool,
    ) -> None:
        self._database, self._composer, self._links = database, composer, links
        self._mailer, self._signaler, self._renewal_reminders = mailer, signaler, renewal_reminders

    async def deliver(self, subscription_id: str, outbox: Outbox) -> None:
        waiting = await notices.waiting(self._database, subscription_id, outbox.wanted)
        async with self._database.connection() as db:
            snapshot = await snapshots.read_existing(db, subscription_id, 1)
            on_hold = snapshot.on_hold and await holds.tell(db, subscription_id)
        state = snapshot.state
        # An input or an open attempt may be the payment.
        if snapshot.inputs or state.attempt or on_hold:
            outbox.held_at = snapshot.version
            return
        # A notice decided since the outbox was leased may outweigh these: start again with it.
        if snapshot.backlog.get("mail", 0) > outbox.wanted or not outbox.has_time:
            return

        current = {each.kind: each for each in waiting if each.episode == state.episodes}
        kind = weightiest(current, state)
        chosen = current[kind] if kind else None
        for notice in waiting:
            if notice is not chosen:
                why = f"The {notice.kind} mail was dropped: it was overtaken while it waited."
                await notices.close(self._database, subscription_id, notice, "dropped", why)
        if chosen:
            try:
                outcome, what = await self._send(chosen, snapshot, outbox)
            except _OvertakenError:
                return
            why = f"The {chosen.kind} mail {what}."
            signals = await notices.close(self._database, subscription_id, chosen, outcome, why)
            if outcome not in {"sent", "dropped"}:
                log.warning("For %s: %s", subscription_id, why)
            await self._signaler.send(signals)
            outbox.reached = outcome == "sent"
        outbox.sent = outbox.wanted

    async def _send(
        self, notice: Waiting, snapshot: Snapshot, outbox: Outbox
    ) -> tuple[Outcome, str]:
        state = snapshot.state
        if notice.kind == "renewal" and not self._renewal_reminders:
            return "dropped", "was not sent: DUNNING_RENEWAL_REMINDERS is off"
        if notice.copies >= MAX_COPIES:
            return "unconfirmed", f"was handed over {MAX_COPIES} times, and never acknowledged"
        contact = await customers.contact(self._database, state.customer_id)
        if not contact.email:
            return "no_address", "was not sent: the customer has no email address"
        mail = self._composer.mail(notice.kind, state, contact, self._links.url(state))
        key = sha256(f"{state.seed}\0notice\0{notice.number}".encode()).hexdigest()[:32]
        try:
            to = ascii_domain(contact.email)
            message = self._composer.message(mail, to, key)
            if [address.addr_spec for address in message["To"].addresses] != [to]:
                raise ValueError
        except (ValueError, IndexError, MessageError):
            return "refused", "was not sent: the address is not usable"
        try:
            await self._hand_over(message, to, notice, snapshot, outbox)
        except BadAddressError as error:
            return "refused", f"was not sent: {error}"
        about = {"number": notice.number, "kind": notice.kind, "at": datetime.now(UTC)}
        await mails.keep(self._database, state.id, SentMail(**about, recipients=[to], **vars(mail)))
        return "sent", "was sent"

    async def _hand_over(
        self, message: EmailMessage, to: str, notice: Waiting, snapshot: Snapshot, outbox: Outbox
    ) -> None:
        database, subscription_id = self._database, snapshot.state.id

        async def last_check() -> None:
            if not await notices.count_copy(database, subscription_id, notice, snapshot.version):
                raise _OvertakenError
            if notice.copies + 1 < MAX_COPIES:
                outbox.least_gap = GAP_BETWEEN_COPIES

        try:
            await self._mailer.send(message, to, last_check)
        except NotAcceptedError:
            outbox.least_gap = timedelta(0)
            await notices.uncount_copy(database, subscription_id, notice)
            raise


def ascii_domain(address: str) -> str:
    local, _, domain = address.rpartition("@")
    return f"{local}@{domain if domain.isascii() else idna.encode(domain, uts46=True).decode()}"
