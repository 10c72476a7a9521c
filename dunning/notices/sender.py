"""Sending a subscription's waiting notice, if it is still true."""

import logging
from datetime import timedelta
from email.errors import MessageError
from email.message import EmailMessage

import idna

from dunning.errors import NotAcceptedError
from dunning.notices.compose import Composer
from dunning.notices.links import Links
from dunning.notices.smtp import BadAddressError, Mailer
from dunning.notices.turns import Turn, next_turn
from dunning.store import customers, labels, mails, notices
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
        turn = await next_turn(self._database, subscription_id, "mail", outbox)
        if turn is None:
            return
        for notice in turn.overtaken:
            why = f"The {notice.kind} mail was dropped: it was overtaken while it waited."
            await notices.close(self._database, subscription_id, notice, "dropped", why)
        if chosen := turn.chosen:
            try:
                outcome, what = await self._send(chosen, turn, outbox)
            except _OvertakenError:
                return
            why = f"The {chosen.kind} mail {what}."
            signals = await notices.close(self._database, subscription_id, chosen, outcome, why)
            if outcome not in {"sent", "dropped"}:
                log.warning("For %s: %s", subscription_id, why)
            await self._signaler.send(signals)
            outbox.reached = outcome == "sent"
        outbox.sent = outbox.wanted

    async def _send(self, notice: Waiting, turn: Turn, outbox: Outbox) -> tuple[Outcome, str]:
        state = turn.snapshot.state
        if notice.kind == "renewal" and not self._renewal_reminders:
            return "dropped", "was not sent: DUNNING_RENEWAL_REMINDERS is off"
        if notice.copies >= MAX_COPIES:
            return "unconfirmed", f"was handed over {MAX_COPIES} times, and never acknowledged"
        contact = await customers.contact(self._database, state.customer_id)
        given = list(dict.fromkeys(filter(None, (contact.email, *contact.cc))))
        if not given:
            return "no_address", "was not sent: the customer has no email address"
        # Few servers carry a name that is not ASCII, and a copy must not cost the whole mail.
        first, copies = _usable(given[0]), [c for c in map(_usable, given[1:]) if c and c.isascii()]
        recipients = list({each.lower(): each for each in (*copies, first) if each}.values())
        recipients.sort(key=lambda each: each != first)
        if not recipients:
            return "refused", "was not sent: the address is not usable"
        named = await labels.read(self._database, state.id)
        mail = self._composer.mail(notice.kind, state, contact, self._links.url(state), named)
        message = self._composer.message(mail, recipients[0], turn.key(notice), recipients[1:])
        try:
            refused = await self._hand_over(message, recipients, notice, turn.snapshot, outbox)
        except BadAddressError as error:
            return "refused", f"was not sent: {error}"
        reached = [each for each in recipients if each not in refused]
        about = {"number": notice.number, "kind": notice.kind, "at": self._database.clock.now()}
        kept = SentMail(**about, recipients=reached, **vars(mail))
        await mails.keep(self._database, state.id, kept)
        if first not in reached:
            cause = refused.get(first or "", "the address is not usable")
            return "refused", f"reached only the customer's further contacts: {cause}"
        missed = len({each.lower() for each in given}) - len(reached)
        return (
            "sent",
            f"was sent, but {missed} of its copies could not be" if missed else "was sent",
        )

    async def _hand_over(
        self,
        message: EmailMessage,
        to: list[str],
        notice: Waiting,
        snapshot: Snapshot,
        outbox: Outbox,
    ) -> dict[str, str]:
        database, subscription_id = self._database, snapshot.state.id

        async def last_check() -> None:
            if not await notices.count_copy(database, subscription_id, notice, snapshot.version):
                raise _OvertakenError
            if notice.copies + 1 < MAX_COPIES:
                outbox.least_gap = GAP_BETWEEN_COPIES

        try:
            return await self._mailer.send(message, to, last_check)
        except NotAcceptedError:
            outbox.least_gap = timedelta(0)
            await notices.uncount_copy(database, subscription_id, notice)
            raise


def ascii_domain(address: str) -> str:
    local, _, domain = address.rpartition("@")
    return f"{local}@{domain if domain.isascii() else idna.encode(domain, uts46=True).decode()}"


def _usable(address: str) -> str | None:
    """The address as it goes into a header, if it comes out of one unchanged."""
    message = EmailMessage()
    try:
        message["To"] = to = ascii_domain(address)
        return to if [each.addr_spec for each in message["To"].addresses] == [to] else None
    except (ValueError, IndexError, MessageError):
        return None
