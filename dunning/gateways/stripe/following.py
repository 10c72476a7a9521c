"""Comparing a reading of Stripe with the ledger and with the last reading, under the lock."""

from dataclasses import dataclass
from datetime import datetime

from dunning.gateways.stripe import differences, shapes
from dunning.gateways.stripe.differences import Seen
from dunning.gateways.stripe.reading import View
from dunning.rules import inputs
from dunning.rules.fields import Frozen
from dunning.rules.machine import absorb
from dunning.rules.state import Subscription
from dunning.store import snapshots, stripe_events
from dunning.store.database import Connection
from dunning.store.intake import Intake


class Remembered(Frozen):
    at: datetime
    seen: Seen
    our_pin: str | None = None
    # Digests of the card's details when they last changed, and when the network last reissued it.
    card_details: str | None = None
    reissued_details: str | None = None


@dataclass(frozen=True)
class CardNews:
    details: str
    by_network: bool


async def recall(db: Connection, subscription_id: str) -> Remembered | None:
    text = await db.fetchval(
        "SELECT seen FROM stripe_seen WHERE subscription_id = $1", subscription_id
    )
    return Remembered.model_validate_json(text) if text else None


async def remember(db: Connection, subscription_id: str, remembered: Remembered) -> None:
    await db.execute(
        "INSERT INTO stripe_seen VALUES ($1, $2)"
        " ON CONFLICT (subscription_id) DO UPDATE SET seen = excluded.seen",
        subscription_id,
        remembered.model_dump_json(),
    )


async def changes(
    intake: Intake, view: View, card: CardNews | None, unsent: str | None
) -> list[inputs.Command]:
    db, id_ = intake.db, view.subscription["id"]
    snapshot = await snapshots.read_existing(db, id_)
    step = absorb(snapshot.state, snapshot.inputs, intake.now)
    state, commands = step.state, list[inputs.Command]()
    # Before the invoices: a write-off that comes with a cancellation must not read as a recovery.
    if state.status != "canceled":
        if shapes.has_ended(view.subscription) or view.customer.get("deleted"):
            commands.append(inputs.Revoke(tell_customer=state.in_arrears))
        else:
            commands += await _subscription_changes(intake, state, view, card)
    waiting = bool(step.orders) or "orders" in snapshot.backlog
    for invoice in view.invoices:
        sent = await db.fetchval(
            """
            SELECT id FROM attempts WHERE invoice_id = $1 AND status IN ('open', 'succeeded')
                AND first_sent_at IS NOT NULL AND id IS DISTINCT FROM $2
            """,
            invoice["id"],
            unsent,
        )
        commands += differences.invoice_change(state, invoice, sent, orders_waiting=waiting)
    known = "SELECT true FROM invoices WHERE id = $1"
    if view.later and not await db.fetchval(known, view.later["id"]):
        seen = Seen.of(view.subscription, view.customer)
        commands += differences.later_renewal(state, view.later, seen)
    return commands


async def _subscription_changes(
    intake: Intake, state: Subscription, view: View, card: CardNews | None
) -> list[inputs.Command]:
    now = Seen.of(view.subscription, view.customer)
    before = await recall(intake.db, state.id) or Remembered(at=view.at, seen=now)
    commands: list[inputs.Command] = []
    updates: dict[str, object] = {}
    if card and state.in_arrears:
        # An edit, such as of the address, cannot make a stolen card good; a reissue can.
        reissued = card.by_network and card.details != before.reissued_details
        if reissued if state.block == "hard" else card.details != before.card_details:
            commands.append(
                inputs.CardUpdated(at=intake.now, method=state.method, reissued=reissued)
            )
            updates["card_details"] = card.details
        if reissued:
            updates["reissued_details"] = card.details

    if view.at >= before.at:
        default_is_new = await _default_is_new(intake.db, state, view)
        chosen = differences.new_method(
            before.seen, now, before.our_pin, default_is_new=default_is_new
        )
        commands += differences.card_change(state, chosen, intake.now)
        commands += differences.card_removal(state, before.seen, now, intake.now)
        commands += differences.cancellation(state, before.seen, now)
        updates |= {"at": view.at, "seen": now}
        if now.pinned != before.seen.pinned:
            updates["our_pin"] = None
    await remember(intake.db, state.id, before.model_copy(update=updates))
    return commands


async def _default_is_new(db: Connection, state: Subscription, view: View) -> bool:
    """Only its event shows that the default changed between the failure and our first reading."""
    episode = state.episode
    if episode is None or (state.card_updated_at or episode.past_due_at) > episode.past_due_at:
        return False
    return await stripe_events.default_card_changed(db, view.customer["id"], episode.past_due_at)
