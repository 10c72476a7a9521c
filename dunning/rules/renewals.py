"""The cycle of a subscription whose renewals we run."""

from datetime import datetime
from hashlib import sha256

from dunning.rules.calendar import REMINDER_BEFORE
from dunning.rules.inputs import MoveRenewal, Registered, Tick
from dunning.rules.methods import standing_block, use_method
from dunning.rules.money import money
from dunning.rules.queueing import holds_the_ending
from dunning.rules.state import Cycle, Invoice, Subscription
from dunning.rules.step import RefusedError, Step
from dunning.rules.times import when


def register(step: Step, terms: Registered) -> None:
    state = step.state
    if state.cycle:
        raise RefusedError("the subscription is already registered, on other terms")
    if state.status == "canceled":
        raise RefusedError("the subscription is canceled, which is final")
    theirs = (terms.customer_id, terms.currency)
    if state.in_arrears and (terms.trialing or (state.customer_id, state.currency) != theirs):
        raise RefusedError("its open episode rules out a trial, another customer or currency")
    state.customer_id, state.plan = terms.customer_id, terms.plan or state.plan
    state.cycle = Cycle(
        calendar=terms.calendar, amount=terms.amount, currency=terms.currency, policy=terms.policy
    )
    if not state.in_arrears:
        state.notices_on = terms.policy.notices
    if terms.method and (terms.method != state.method or state.set_aside):
        use_method(state, terms.method)
    count, unit = terms.calendar.count, terms.calendar.interval
    price = (
        f"{money(terms.amount, terms.currency)} every {unit if count == 1 else f'{count} {unit}s'}"
    )
    step.note("registered", f"It renews at {price}, first on {when(state.cycle.period_end)}.")
    if terms.trialing:
        state.status = "trialing"
        step.note("status", "The trial has full access, and is charged when it ends.", "trialing")


def move_renewal(step: Step, lever: MoveRenewal) -> None:
    state, cycle = step.state, step.state.cycle
    if cycle is None or state.status == "canceled":
        raise RefusedError("we run no renewals for this subscription")
    if cycle.period_start and lever.at <= cycle.period_start:
        raise RefusedError("the period cannot end before it began")
    was, at = cycle.period_end, max(lever.at, step.now)
    cycle.calendar, cycle.index = cycle.calendar.model_copy(update={"anchor": at}), 0
    if state.cancel_at == was:
        state.cancel_at = at
    why = f"The renewal moves from {when(was)} to {when(at)}, and later ones count from there."
    step.note("lever", why, "move_renewal")


def tick(step: Step, report: Tick) -> None:
    if cycle := step.state.cycle:
        cycle.reached = max(report.at, cycle.reached or report.at)


def _has_lapsed(state: Subscription) -> bool:
    return state.episode is not None and state.episode.exhausted and not state.paying


def next_renewal(state: Subscription) -> datetime | None:
    cycle = state.cycle
    if cycle is None or state.status == "canceled" or state.paused or _has_lapsed(state):
        return None
    return None if state.cancel_at and state.cancel_at <= cycle.period_end else cycle.period_end


def _next_reminder(state: Subscription) -> datetime | None:
    cycle, renewal = state.cycle, next_renewal(state)
    if cycle is None or renewal is None or cycle.reminded_of == renewal:
        return None
    wanted = cycle.calendar.is_long and cycle.amount and not (state.in_arrears or state.cancel_at)
    return renewal - REMINDER_BEFORE if wanted else None


def _held(state: Subscription) -> bool:
    """A renewal waits for an open charge, lest invoices pile up, and for an ending that is near."""
    episode = state.episode
    ending = episode and (episode.ended_by_decline or not episode.retries)
    ending = ending and not (state.paying or holds_the_ending(state))
    return bool(state.due_invoice or state.attempt or ending or state.on_hold)


def due_at(state: Subscription) -> datetime | None:
    """When the clock rings, unless the renewal must wait for something else."""
    return state.cycle.clock_at if state.cycle and not _held(state) else None


def is_due(state: Subscription, now: datetime) -> bool:
    at = due_at(state)
    return at is not None and at <= now


def renew_if_due(step: Step) -> None:
    state, cycle = step.state, step.state.cycle
    if cycle is None:
        return
    if state.status in {"unpaid", "canceled"} and state.due_invoice and not state.attempt:
        step.note("invoice", "Its renewal is called off.", "void", invoice_id=state.due_invoice.id)
        state.due_invoice.status = "void"
    now, renewal = max(step.now, cycle.reached or step.now), next_renewal(state)
    if renewal is None or _held(state):
        return
    lapsed, cycle.lapsed = cycle.lapsed, False
    if renewal <= now:
        _advance_period(step, cycle, now, charge=not lapsed)
    if (at := _next_reminder(state)) and at <= now and not state.due_invoice:
        cycle.reminded_of = cycle.period_end
        step.owe_notice("renewal")


def _advance_period(step: Step, cycle: Cycle, now: datetime, *, charge: bool) -> None:
    state, index = step.state, cycle.calendar.first_after(now)
    if passed := index - cycle.index - charge:
        step.note(
            "period", f"Periods that began while it could not renew are not billed: {passed}."
        )
    start, cycle.index = cycle.calendar.boundary(index - 1), index
    cycle.period_start = start
    if not charge:
        return
    why = f"A new period runs from {when(start)} to {when(cycle.period_end)}."
    state.receipt = None
    if cycle.amount == 0:
        step.note("period", f"{why} It is free.")
        renewed(step, 0)
        return
    name = sha256(f"{state.seed}\0{state.id}\0{start.isoformat()}".encode()).hexdigest()[:24]
    invoice = Invoice(
        id=f"in_{name}",
        status="due",
        amount=cycle.amount,
        amount_due=cycle.amount,
        currency=cycle.currency,
        period=(start, cycle.period_end),
    )
    state.invoices.append(invoice)
    if not state.in_arrears and state.block != "hard":
        state.block = standing_block(state)
    step.note("period", why, invoice_id=invoice.id, amount=cycle.amount, currency=cycle.currency)


def renewed(step: Step, amount: int) -> None:
    cycle = step.state.cycle
    assert cycle is not None
    if step.state.status == "trialing":
        step.set_status("active", "The trial is over.")
    period = {"period_start": cycle.period_start, "period_end": cycle.period_end}
    step.emit(
        "subscription.renewed", "It renewed.", amount=amount, currency=cycle.currency, **period
    )


def set_clock(step: Step) -> None:
    """Say when the renewal workflow must next ring."""
    state, cycle = step.state, step.state.cycle
    if cycle is None:
        return
    cycle.lapsed |= _has_lapsed(state)
    at = _next_reminder(state) or next_renewal(state)
    if at != cycle.clock_at:
        cycle.clock_at, step.clock_set = at, True
        state.clock_settings += 1
