"""When to charge, and what to make of the gateway's answer."""

from datetime import datetime, timedelta
from hashlib import sha256
from typing import Any

from dunning.rules.inputs import Answer
from dunning.rules.limits import advised_until, count_try, keep_wait
from dunning.rules.methods import BLOCK_REASONS, take_decline, take_old_decline
from dunning.rules.money import money
from dunning.rules.opening import our_renewal_failed
from dunning.rules.proration import prorate
from dunning.rules.settling import collect
from dunning.rules.state import Attempt, Invoice, Round, Subscription
from dunning.rules.step import Step
from dunning.rules.times import spell, when

# Bank debits are pending for days in the ordinary course of things.
_PATIENCE = {"unknown": timedelta(hours=1), "pending": timedelta(days=7)}

_REST = timedelta(hours=1)

_EXTRA_ROUNDS = {
    "card": ("Charge the new card", "a new payment method is tried at once"),
    "renewal": ("Renewal", "a new period has begun, so what is owed is tried"),
    "operator": ("Operator's retry", "an operator asked for it"),
}


def start_attempt(step: Step) -> None:
    """Open the next attempt, if one is due and none is open."""
    state = step.state
    if state.attempt or state.paused or state.status == "canceled":
        return
    if state.due_invoice and not state.round:
        _charge_renewal(step, state.due_invoice)
    if state.attempt or not state.in_arrears:
        return
    if state.block:
        state.wanted = state.round = None
        if state.due_invoice:
            _charge_renewal(step, state.due_invoice)
        _pass_blocked_retries(step)
        return
    retry_due = any(at <= step.now for at in step.episode.retries)
    if not (state.round or state.wanted or retry_due) or _must_wait(step):
        return
    if state.round and state.wanted == "card":
        # The round's next charge already goes to the new card.
        state.wanted = None
    state.round = state.round or _next_round(step)
    prorate(step)
    if state.round:
        _charge(step, state.open_invoices[0], state.round)


def _charge_renewal(step: Step, invoice: Invoice) -> None:
    state = step.state
    if state.block or state.in_arrears:
        # In an episode the oldest invoice goes first. A try that has just been made, or one that
        # would have to wait and so hold up the ending, is left to the schedule.
        assert invoice.period is not None
        start = max(step.now, invoice.period[0])
        rested = (
            all(at + _REST <= start for at in state.tries)
            and state.not_before(step.now) <= step.now
        )
        our_renewal_failed(step, invoice, None, current=True)
        if rested and not state.block:
            state.wanted = state.wanted or "renewal"
    elif not _must_wait(step):
        _charge(step, invoice, Round(trigger="renewal", label="Renewal", why="a period has begun"))


def _must_wait(step: Step) -> bool:
    state = step.state
    if state.allowed_at is None or state.allowed_at <= step.now:
        return False
    if state.announced_wait != state.allowed_at:
        state.announced_wait = state.allowed_at
        step.note("wait", f"The card network allows no attempt until {when(state.allowed_at)}.")
    return True


def _take_due_retries(step: Step) -> int:
    episode = step.episode
    due = sum(at <= step.now for at in episode.retries)
    del episode.retries[:due]
    return due


def _pass_blocked_retries(step: Step) -> None:
    assert step.state.block is not None
    if _take_due_retries(step):
        label = step.episode.retry_label(len(step.episode.retries))
        step.note("skipped", f"{label} is not made: {BLOCK_REASONS[step.state.block]}.")


def _next_round(step: Step) -> Round | None:
    state, episode = step.state, step.episode
    if trigger := state.wanted:
        state.wanted = None
        label, why = _EXTRA_ROUNDS[trigger]
        return Round(trigger=trigger, label=label, why=f"{why}, and uses up no retry")
    if due := _take_due_retries(step):
        why = "it is due" if due == 1 else f"one attempt stands for {due} overdue retries"
        return Round(trigger="scheduled", label=episode.retry_label(len(episode.retries)), why=why)
    return None


def _charge(step: Step, invoice: Invoice, round_: Round) -> None:
    state = step.state
    assert state.customer_id is not None
    invoice.attempts += 1
    key = sha256(f"{state.seed}\0{state.id}\0{invoice.id}\0{invoice.attempts}".encode())
    state.attempt = Attempt(
        id=f"att_{key.hexdigest()[:32]}",
        invoice_id=invoice.id,
        customer_id=state.customer_id,
        method_id=state.method.id,
        amount=invoice.amount_due,
        currency=invoice.currency,
        trigger=round_.trigger,
        label=round_.label,
        started_at=step.now,
        card_version=state.card_version,
    )
    why = f"{round_.label}, {money(invoice.amount_due, invoice.currency)}: {round_.why}."
    step.note("charge", why, round_.trigger, **_about(state.attempt))


def _about(attempt: Attempt) -> dict[str, Any]:
    return {
        "invoice_id": attempt.invoice_id,
        "attempt_id": attempt.id,
        "amount": attempt.amount,
        "currency": attempt.currency,
    }


def why_unwanted(
    state: Subscription, attempt_id: str, now: datetime, *, just_sent: bool = False
) -> str | None:
    """Why an attempt must not be sent now, if it must not.

    One that was `just_sent` cannot be withdrawn yet, and sending it again settles it soonest.
    """
    attempt = state.attempt
    if attempt is None or attempt.id != attempt_id:
        return "the attempt is closed"
    if state.status == "canceled" or (state.cancel_at and state.cancel_at <= now):
        return "the subscription was canceled"
    if state.paused:
        return "the episode was paused"
    invoice = state.invoice(attempt.invoice_id)
    assert invoice is not None
    if not invoice.owing:
        return f"the invoice is {invoice.status}"
    if invoice.amount_due != attempt.amount:
        return "the amount due changed"
    if state.block or attempt.method_id in state.barred_methods:
        return "the payment method was blocked"
    if attempt.method_id != state.method.id and not just_sent:
        return "the payment method was replaced"
    return None


def take_answer(step: Step, answer: Answer) -> None:
    state, attempt = step.state, step.state.attempt
    if attempt is None or attempt.id != answer.attempt_id:
        return
    if answer.status in {"unknown", "pending"}:
        _keep_waiting(step, attempt, answer)
        return

    state.attempt = None
    step.closed_attempts.append(answer)
    same_method = attempt.card_version == state.card_version or (
        attempt.method_id is not None and attempt.method_id == state.method.id
    )
    if same_method:
        keep_wait(state, answer.not_before or advised_until(answer.advice_code, step.now))
    if answer.status == "withdrawn":
        # The round stays, so a retry that never reached the gateway is not used up.
        step.note("withdrawn", f"The charge was not made: {answer.detail}.", **_about(attempt))
        return
    # The networks count failed renewals; a daily plan that is paid would otherwise hit the limit.
    if (attempt.trigger, answer.status) != ("renewal", "succeeded"):
        count_try(state, attempt.started_at, on_this_method=same_method)
    if state.round and attempt.trigger == "scheduled" and not state.round.counted:
        state.round.counted = True
        step.episode.retry_count += 1
    if answer.status == "succeeded":
        collect(step, attempt)
    else:
        _declined(step, attempt, answer)


def _keep_waiting(step: Step, attempt: Attempt, answer: Answer) -> None:
    if attempt.phase != "sending":
        return
    attempt.phase = "pending" if answer.status == "pending" else "unknown"
    said = "The payment is pending" if attempt.phase == "pending" else "The outcome is unknown"
    detail = f" ({answer.detail})" if answer.detail else ""
    why = f"{said}{detail}. Nothing else is tried until the gateway says what happened."
    step.note("unknown", why, attempt.phase, **_about(attempt))


def _declined(step: Step, attempt: Attempt, answer: Answer) -> None:
    state, step.confirmed = step.state, True
    # Without its round, the attempt has outlived its episode, and says nothing about a later one.
    belongs, state.round = state.round is not None, None
    code, about = answer.decline_code, _about(attempt)
    why = f"The charge was declined ({code or 'no code given'})."
    current = attempt.card_version == state.card_version
    aside = "" if current else " That was the old payment method, and says nothing about the new."
    step.note("declined", why + aside, code, **about)
    if code == "duplicate_transaction":
        reason = "The bank saw a like charge just before. Check that the invoice is really unpaid."
        step.flag("duplicate_transaction", reason, **about)
    on_schedule, invoice = attempt.trigger == "scheduled", state.invoice(attempt.invoice_id)
    if invoice and invoice.status == "due" and state.status != "canceled":
        if not current:
            take_old_decline(step, attempt.method_id, code, answer.advice_code)
        our_renewal_failed(step, invoice, answer, current=current)
        return
    if not (belongs and current):
        take_old_decline(step, attempt.method_id, code, answer.advice_code)
    elif take_decline(step, code, answer.advice_code, on_schedule=on_schedule):
        step.owe_notice("action_needed")
    if invoice and invoice.status == "open":
        step.emit("invoice.payment_failed", why, decline_code=code, **about)


def flag_at(attempt: Attempt) -> datetime | None:
    if attempt.phase == "sending" or attempt.flagged:
        return None
    return attempt.started_at + _PATIENCE[attempt.phase]


def flag_long_wait(step: Step) -> None:
    attempt = step.state.attempt
    if attempt and (at := flag_at(attempt)) and at <= step.now:
        attempt.flagged = True
        why = f"The gateway has not settled this charge in {spell(_PATIENCE[attempt.phase])}."
        step.flag("unknown_attempt", why, **_about(attempt))
