"""A failed renewal opens an episode, or joins the open one."""

from collections.abc import Callable
from datetime import datetime, timedelta
from functools import partial

from dunning.rules.inputs import Answer, RenewalFailed
from dunning.rules.limits import advised_until, count_try, keep_wait
from dunning.rules.methods import (
    BLOCK_REASONS,
    standing_block,
    take_decline,
    take_old_decline,
    use_method,
)
from dunning.rules.money import money
from dunning.rules.state import Episode, Invoice, Subscription
from dunning.rules.step import RefusedError, Step

_REPORT_LAG = timedelta(days=1)


def check_fits(state: Subscription, failure: RenewalFailed) -> None:
    """Refuse a failure that contradicts the open episode, or the terms of a registration."""
    if not state.in_arrears and state.cycle is None:
        return
    if failure.currency != state.currency:
        raise RefusedError(
            f"currency: the subscription is billed in {state.currency}, not {failure.currency}"
        )
    if failure.customer_id != state.customer_id:
        raise RefusedError("customer.id: the subscription belongs to another customer")


def renewal_failed(step: Step, failure: RenewalFailed) -> None:
    state = step.state
    if seen := state.invoice(failure.invoice_id):
        state.customer_id = state.customer_id or failure.customer_id
        known = "already known" if seen.status == "open" else f"already {seen.status}"
        raise RefusedError(f"invoice {seen.id} is {known}")
    if state.status == "canceled":
        raise RefusedError("the subscription is canceled, and is not chased")
    check_fits(state, failure)
    state.customer_id = failure.customer_id
    if failure.amount == 0:
        raise RefusedError(f"nothing is owed on invoice {failure.invoice_id}")

    failed_at = min(failure.failed_at, step.now)
    invoice = Invoice(
        id=failure.invoice_id,
        amount_due=failure.amount,
        currency=failure.currency,
        failed_at=failed_at,
        period=failure.period,
    )
    state.invoices.append(invoice)
    _fall_due(step, invoice, failure, partial(_judge_method, step, failure, failed_at))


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
        timezone=cycle.calendar.timezone,
        decline_code=answer.decline_code if answer else None,
    )

    def judge(*, opens: bool) -> bool:
        if answer and current:
            return take_decline(step, answer.decline_code, answer.advice_code, on_schedule=True)
        if state.block:
            step.note("blocked", f"No charge is made: {BLOCK_REASONS[state.block]}.", state.block)
        elif answer:
            state.wanted = "card"
        return False

    _fall_due(step, invoice, failure, judge, "failed" if answer else "is unpaid")


def _fall_due(
    step: Step,
    invoice: Invoice,
    failure: RenewalFailed,
    judge: Callable[..., bool],
    what: str = "failed",
) -> None:
    """`judge` applies the failure to the payment method, and says whether that blocked it."""
    state, failed_at = step.state, invoice.failed_at
    assert failed_at is not None
    state.invoices.sort(key=lambda each: each.failed_at or failed_at)

    opens = state.episode is None
    if opens:
        _open_episode(state, failure, failed_at)
    step.episode.owed += failure.amount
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
    step.note("failure", f"{why} {then}", failure.decline_code, **about)

    blocked = judge(opens=opens)
    if opens:
        step.episode.announced_retry_at = state.next_retry_at
        step.set_status("past_due", "A renewal is unpaid.")
        step.owe_notice("payment_failed")
    elif blocked:
        step.owe_notice("action_needed")
    step.emit("invoice.payment_failed", why, decline_code=failure.decline_code, **about)


def _open_episode(state: Subscription, failure: RenewalFailed, start: datetime) -> None:
    policy = failure.policy
    state.episodes += 1
    state.notices_on = policy.notices
    state.due_notices, state.receipt = [], None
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


def _judge_method(step: Step, failure: RenewalFailed, failed_at: datetime, *, opens: bool) -> bool:
    state = step.state
    if opens:
        state.block = standing_block(state)
    named = failure.method.id if failure.method else None
    another = named is not None and named != state.method.id
    # A report without its own time is dated by its arrival, which can be well after the decline.
    doubt = _REPORT_LAG if another and state.method.id else timedelta(0)
    untried = state.card_updated_at is not None and state.card_updated_at > failed_at - doubt
    if untried or (another and failed_at < (state.method_failed_at or failed_at)):
        step.note("card", "This failure was of an earlier payment method, not the present one.")
        count_try(state, failed_at, on_this_method=False)
        take_old_decline(step, named, failure.decline_code, failure.advice_code)
        if untried and not state.block:
            state.wanted = "card"
        return False
    state.method_failed_at = max(failed_at, state.method_failed_at or failed_at)
    if failure.method and failure.method != state.method:
        use_method(state, failure.method)
    count_try(state, failed_at, on_this_method=True)
    keep_wait(state, advised_until(failure.advice_code, failed_at))
    if opens and state.block:
        step.note("blocked", f"No charge is made: {BLOCK_REASONS[state.block]}.", state.block)
    return take_decline(step, failure.decline_code, failure.advice_code, on_schedule=True)
