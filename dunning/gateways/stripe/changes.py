"""Comparing a reading of Stripe with the ledger and with the last reading, under the lock."""

from dataclasses import dataclass

from dunning.gateways.stripe import differences, objects
from dunning.gateways.stripe.differences import Kinds, seen_of
from dunning.gateways.stripe.fetch import View
from dunning.rules import inputs
from dunning.rules.machine import absorb
from dunning.rules.redelivery import BILLING
from dunning.rules.state import Subscription
from dunning.store import attempts, stripe_events, stripe_subscriptions
from dunning.store.database import Connection
from dunning.store.intake import Intake
from dunning.store.stripe_subscriptions import LastSeen


@dataclass(frozen=True)
class CardChange:
    details: str
    by_network: bool


async def since_last_seen(
    intake: Intake, view: View, kinds: Kinds, card: CardChange | None, unsent: str | None
) -> list[inputs.Command]:
    db, id_ = intake.db, view.subscription["id"]
    snapshot = await intake.snapshot(id_)
    for invoice in view.invoices:
        if not snapshot.state.invoice(invoice["id"]):
            snapshot = await intake.snapshot(id_, invoice["id"])
    step = absorb(snapshot.state, snapshot.inputs, intake.now)
    state, commands = step.state, list[inputs.Command]()
    # Before the invoices: a write-off that comes with a cancellation must not read as a recovery.
    if state.status != "canceled":
        if objects.has_ended(view.subscription) or view.customer.get("deleted"):
            commands.append(inputs.Revoke(tell_customer=state.in_arrears))
        else:
            commands += differences.kind_change(state, kinds)
            commands += await _subscription_changes(intake, state, view, kinds, card)
    waiting = bool(step.billing_updates) or BILLING in snapshot.backlog
    for invoice in view.invoices:
        sent = await attempts.sent_for(db, invoice["id"], but=unsent)
        commands += differences.invoice_change(
            state, invoice, view.subscription, sent, updates_waiting=waiting
        )
    seen = seen_of(view.subscription, view.customer)
    return commands + differences.later_payment(state, view.history, seen, kinds)


async def _subscription_changes(
    intake: Intake, state: Subscription, view: View, kinds: Kinds, card: CardChange | None
) -> list[inputs.Command]:
    now = seen_of(view.subscription, view.customer)
    before = await stripe_subscriptions.last_seen(intake.db, state.id) or LastSeen(
        at=view.at, seen=now
    )
    commands: list[inputs.Command] = []
    updates: dict[str, object] = {}
    if card and state.in_arrears:
        # An edit, such as of the address, cannot make a stolen card good; a reissue can.
        reissued = card.by_network and card.details != before.reissued_details
        block = state.set_aside[0].block if state.set_aside else state.block
        if reissued if block == "hard" else card.details != before.card_details:
            commands.append(
                inputs.CardUpdated(at=intake.now, method=state.usual_method, reissued=reissued)
            )
            updates["card_details"] = card.details
        if reissued:
            updates["reissued_details"] = card.details

    if view.at >= before.at:
        default_is_new = await _default_is_new(intake.db, state, view)
        chosen = differences.new_method(
            before.seen, now, before.our_pin, default_is_new=default_is_new
        )
        commands += differences.card_change(state, differences.method_of(chosen, kinds), intake.now)
        commands += differences.card_removal(state, before.seen, now, intake.now)
        commands += differences.cancellation(state, before.seen, now)
        updates |= {"at": view.at, "seen": now}
        if now.pinned != before.seen.pinned:
            updates["our_pin"] = None
    await stripe_subscriptions.save_seen(intake.db, state.id, before.model_copy(update=updates))
    return commands


async def _default_is_new(db: Connection, state: Subscription, view: View) -> bool:
    """Only its event shows that the default changed between the failure and our first reading."""
    episode = state.episode
    if episode is None or (state.card_updated_at or episode.past_due_at) > episode.past_due_at:
        return False
    return await stripe_events.default_card_changed(db, view.customer["id"], episode.past_due_at)
