"""A failed renewal opens an episode, or joins the open one."""

from collections.abc import Callable
from datetime import datetime, timedelta
from functools import partial

from dunning.rules import backups, later_renewals, repeats
from dunning.rules.inputs import Answer, RenewalFailed
from dunning.rules.limits import advised_until, count_try, keep_wait
from dunning.rules.methods import (
    Decline,
    block_reason,
    class_of,
    standing_block,
    take_decline,
    take_old_decline,
    use_method,
    with_known_kind,
)
from dunning.rules.money import money
from dunning.rules.settling import take_refusal
from dunning.rules.state import Episode, Invoice, Method, Subscription
from dunning.rules.step import MismatchError, RefusedError, Step
from dunning.rules.times import when

_REPORT_LAG = timedelta(days=1)


def check_fits(state: Subscription, failure: RenewalFailed) -> None:
    """Refuse a failure that contradicts the open episode, or the terms of a registration."""
    if not state.in_arrears and state.cycle is None:
        return
    if failure.currency != state.currency:
        raise MismatchError(
            f"currency: the subscription is billed in {state.currency}, not {failure.currency}"
        )
    if failure.customer_id != state.customer_id:
        raise MismatchError("customer.id: the subscription belongs to another customer")


def renewal_failed(step: Step, failure: RenewalFailed) -> None:
    state, invoice = step.state, step.state.invoice(failure.invoice_id)
    if invoice:
        state.customer_id = state.customer_id or failure.customer_id
        if first := not invoice.currency:
            repeats.learn_amount(step, invoice, failure)
        paid_in_part = first and invoice.status == "paid" and 0 < invoice.received < failure.amount
        if not paid_in_part:
            raise repeats.judge_repeat(step, invoice, failure, first=first)
    if state.status == "canceled" and failure.amount:
        raise repeats.judge_after_cancel(step, failure)
    check_fits(state, failure)
    state.customer_id = failure.customer_id
    if invoice is None:
        invoice = Invoice(id=failure.invoice_id, amount=failure.amount, currency=failure.currency)
        state.invoices.append(invoice)
    if failure.amount == 0:
        invoice.status, invoice.reported_paid = "paid", True
        raise RefusedError(f"nothing is owed on invoice {failure.invoice_id}")
    if invoice.id in state.ignored_invoices:
        state.ignored_invoices.remove(invoice.id)
        step.clear_flag("failed_after_cancel", invoice.id, "The failure was reported again.")

    failed_at = min(failure.failed_at, step.now)
    invoice.status, invoice.amount_due = "open", failure.amount - invoice.received
    invoice.failed_at, invoice.period = failed_at, failure.period
    failure = failure.model_copy(update={"amount": invoice.amount_due, "failed_at": failed_at})
    fall_due(step, invoice, failure, partial(_judge_method, step, invoice, failure))
    later_renewals.take_earlier_payment(step, failed_at)


def our_renewal_failed(
    step: Step, invoice: Invoice, answer: Answer | None, *, current: bool
) -> None:
    """A renewal that we run was declined or, without an answer, was not charged on its own."""
    state, cycle = step.state, step.state.cycle
    assert cycle is not None
    assert state.customer_id is not None
    invoice.status, invoice.failed_at = "open", step.now
    failure = RenewalFailed(
        invoice_id=invoice.id,
        customer_id=state.customer_id,
        amount=invoice.amount_due,
        currency=invoice.currency,
        failed_at=step.now,
        policy=cycle.policy,
        timezone=state.timezone or cycle.calendar.timezone,
        decline_code=answer.decline_code if answer else None,
        advice_code=answer.advice_code if answer else None,
    )

    def judge(*, opens: bool) -> bool:
        if answer and current:
            return take_decline(step, _decline_of(invoice, failure))
        if state.block:
            step.note("blocked", f"No charge is made: {block_reason(state)}.", state.block)
        elif answer:
            state.wanted = "card"
        return False

    fall_due(step, invoice, failure, judge, "failed" if answer else "is unpaid")


def _decline_of(invoice: Invoice, failure: RenewalFailed) -> Decline:
    return Decline(invoice, failure.decline_code, failure.advice_code, failure.failed_at)


def fall_due(
    step: Step,
    invoice: Invoice,
    failure: RenewalFailed,
    judge: Callable[..., bool],
    what: str = "failed",
) -> None:
    """`judge` applies the failure to the payment method, and says whether that blocked it."""
    state, failed_at = step.state, failure.failed_at
    state.invoices.sort(key=lambda each: each.failed_at or failed_at)

    old = state.episode
    # A paying customer's episode has no schedule left, so their next failure needs a new one.
    opens = old is None or failed_at > (old.paying_since or failed_at)
    if opens:
        _open_episode(state, failure, step.now if failure.restart else failed_at)
    if opens and old:
        _take_over(step, old)
    step.episode.owed += failure.amount
    if failure.backups is not None:
        step.episode.backups = failure.backups
    step.episode.billed_elsewhere |= step.from_billing
    step.confirmed |= step.from_billing
    step.episode.review_asked |= failure.review
    state.plan = failure.plan or state.plan
    why = (
        f"The renewal of {money(failure.amount, failure.currency)} {what}"
        f"{f' ({failure.decline_code})' if failure.decline_code else ''}."
    )
    about = {"invoice_id": invoice.id, "amount": failure.amount, "currency": failure.currency}
    chosen_by = f", by {failure.policy.chosen_by}" if failure.policy.chosen_by else ""
    then = (
        f"Policy {failure.policy.name} applies{chosen_by}."
        if opens
        else "It joins the open episode."
    )
    if opens and failure.restart:
        then += f" It failed on {when(failed_at)}, but the schedule counts from now."
    step.note("failure", f"{why} {then}", failure.decline_code, **about)

    blocked = judge(opens=opens)
    if opens:
        step.episode.announced_retry_at = state.next_retry_at
        step.set_status("past_due", "A renewal is unpaid.")
        if old:
            step.emit("subscription.past_due", "A renewal is unpaid.")
        step.owe_notice("payment_failed")
    elif blocked:
        step.owe_notice("action_needed")
    step.emit("invoice.payment_failed", why, decline_code=failure.decline_code, **about)
    take_refusal(step, invoice, class_of(state, failure.decline_code))


def _take_over(step: Step, old: Episode) -> None:
    """What is still owed moves to the new episode, so that the report counts it once."""
    left = old.owed - old.collected - old.forgiven
    old.owed, old.ended_at, old.outcome = old.owed - left, step.now, "continued"
    step.closed_episodes.append(old)
    episode = step.episode
    episode.owed, episode.billed_elsewhere = left, old.billed_elsewhere
    episode.paused_at = old.paused_at and step.now


def _open_episode(state: Subscription, failure: RenewalFailed, start: datetime) -> None:
    policy = failure.policy
    state.episodes += 1
    state.notices_on = policy.notices
    state.due_notices, state.receipt, state.decline_code = [], None, None
    state.episode = Episode(
        number=state.episodes,
        policy=policy,
        timezone=failure.timezone,
        past_due_at=start,
        retries=[start + offset for offset in policy.retries],
        reminders=[start + offset for offset in policy.reminders] if policy.notices else [],
        grace_ends_at=start + policy.grace,
        limited_until=start + policy.limited_until if policy.limited_until else None,
        currency=failure.currency,
        first_decline_code=failure.decline_code,
    )


def _judge_method(step: Step, invoice: Invoice, failure: RenewalFailed, *, opens: bool) -> bool:
    state, failed_at = step.state, failure.failed_at
    if opens and state.set_aside:
        # A backup stands in for one episode.
        backups.go_back(state, 0)
        state.decline_code, step.episode.spent_methods = None, []
    if opens:
        state.block = standing_block(state)
    named = failure.method.id if failure.method else None
    # The merchant knows nothing of the backup, and goes on charging the usual method.
    of_the_usual = bool(state.set_aside) and named in {None, state.usual_method.id}
    another = named is not None and named != state.method.id
    # A report without its own time is dated by its arrival, which can be well after the decline.
    doubt = _REPORT_LAG if another and state.method.id else timedelta(0)
    untried = state.card_updated_at is not None and state.card_updated_at > failed_at - doubt
    if untried or of_the_usual or (another and failed_at < (state.method_failed_at or failed_at)):
        step.note("card", "This failure was of an earlier payment method, not the present one.")
        count_try(state, failed_at, on_this_method=False)
        take_old_decline(
            step, failure.method or Method(), failure.decline_code, failure.advice_code
        )
        if untried and not (state.block or of_the_usual):
            state.wanted = "card"
        return False
    state.method_failed_at = max(failed_at, state.method_failed_at or failed_at)
    if failure.method and with_known_kind(state, failure.method) != state.method:
        use_method(state, failure.method)
        if opens:
            # What it replaces is no method that this episode has left behind.
            step.episode.spent_methods = []
    count_try(state, failed_at, on_this_method=True)
    keep_wait(state, advised_until(failure.advice_code, failed_at))
    if opens and state.block:
        step.note("blocked", f"No charge is made: {block_reason(state)}.", state.block)
    return take_decline(step, _decline_of(invoice, failure))
