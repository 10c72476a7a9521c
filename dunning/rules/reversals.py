"""Money that goes back: a debit that is returned after it was confirmed, or a chargeback."""

from dunning.rules.answers import take_answer
from dunning.rules.declines import lacks_funds
from dunning.rules.inputs import Answer, InvoiceReversed, RenewalFailed
from dunning.rules.methods import (
    Decline,
    block_method,
    class_of,
    standing_block,
    take_decline,
    take_old_decline,
)
from dunning.rules.money import money
from dunning.rules.opening import fall_due
from dunning.rules.queueing import contradiction, queue_invoice, unqueue_invoice
from dunning.rules.settling import announce_invoice
from dunning.rules.state import Invoice, Method, Payment, Reversal
from dunning.rules.step import Correction, RefusedError, RepeatError, Step


def invoice_reversed(step: Step, report: InvoiceReversed) -> None:
    state, invoice = step.state, step.state.invoice(report.invoice_id)
    if invoice is None or not invoice.currency:
        raise RefusedError(
            f"invoice {report.invoice_id} has no known amount; report its failure first"
        )
    _refuse_repeat(step, invoice, report)
    attempt = state.attempt if state.attempt and state.attempt.invoice_id == invoice.id else None
    if attempt and attempt.id == report.attempt_id and (report.amount or 0) <= attempt.amount:
        # Word that it came back has overtaken word that it arrived.
        take_answer(step, Answer(attempt_id=attempt.id, status="succeeded"))
    payments = [
        payment
        for payment in reversed(invoice.payments)
        if payment.amount and report.attempt_id in (None, payment.attempt_id)
    ]
    if not payments and attempt and not report.attempt_id:
        what = f"invoice {invoice.id} is reported as reversed while its charge is still open"
        advice = f"If it was that charge, report it again with the attempt id {attempt.id}."
        raise contradiction(step, invoice, "reversal", attempt.id, what, advice)
    if not payments:
        named = f" by attempt {report.attempt_id}" if report.attempt_id else ""
        raise RefusedError(f"invoice {invoice.id} holds no payment{named}")
    amount, held = report.amount or payments[0].amount, sum(payment.amount for payment in payments)
    if amount > held:
        raise RefusedError(f"amount: only {money(held, invoice.currency)} was paid")

    why = (
        f"{money(amount, invoice.currency)} went back ({report.decline_code or 'no reason given'})."
    )
    about = {
        "invoice_id": invoice.id,
        "attempt_id": payments[0].attempt_id,
        "amount": amount,
        "currency": invoice.currency,
    }
    step.note("reversal", why, report.decline_code, **about)
    owed = _take_back(step, invoice, payments, amount, report)
    if owed and (obstacle := _why_not_chased(step, invoice, payments[0])):
        _correct_episodes(step, invoice, owed, moves=False)
        step.flag("reversal", f"{why} It is not chased, since {obstacle}.", **about)
    elif owed:
        _correct_episodes(step, invoice, owed, moves=True)
        _owe_again(step, invoice, payments[0], owed, report)
    else:
        reason = (
            "It is recorded as paid twice, so nothing is owed. If it was paid only once, or has "
            "been refunded, report the reversal again with a later time."
        )
        step.flag("reversal", f"{why} {reason}", **about)
    step.emit("invoice.payment_reversed", why, decline_code=report.decline_code, **about)
    announce_invoice(step, invoice, why)


def _refuse_repeat(step: Step, invoice: Invoice, report: InvoiceReversed) -> None:
    """To take a late copy for a second return would collect the invoice twice."""
    earlier = [each for each in invoice.reversals if report.attempt_id in (None, each.attempt_id)]
    if not earlier:
        return
    repeat = RepeatError(f"this reversal of invoice {invoice.id} is already recorded")
    alike = any(
        each.decline_code == report.decline_code
        and report.amount in (None, each.amount)
        and not (report.dated and report.at > each.at)
        for each in earlier
    )
    paid_since = [] if report.attempt_id else invoice.payments[earlier[-1].payments :]
    if alike and (report.dated or not paid_since):
        raise repeat
    if paid_since and not (report.dated and report.at > paid_since[-1].at):
        what = f"invoice {invoice.id} was paid again after a reversal, which this may repeat"
        advice = "If the new payment went back too, report that with its attempt id or its time."
        raise contradiction(step, invoice, "reversal", str(len(invoice.payments)), what, advice)
    attempt = step.state.attempt
    charging = attempt and attempt.invoice_id == invoice.id and not report.attempt_id
    named = (each for each in invoice.payments if report.attempt_id in (None, each.attempt_id))
    if not charging and not any(payment.amount for payment in named):
        raise repeat


def _take_back(
    step: Step, invoice: Invoice, payments: list[Payment], amount: int, report: InvoiceReversed
) -> int:
    """Returns how much of it had been owed. A surplus goes back first."""
    invoice.reversals.append(
        Reversal(
            at=report.at,
            amount=amount,
            attempt_id=payments[0].attempt_id,
            decline_code=report.decline_code,
            payments=len(invoice.payments),
        )
    )
    left = amount
    for payment in payments:
        taken = min(left, payment.amount)
        payment.amount, left = payment.amount - taken, left - taken
    surplus = min(amount, invoice.surplus)
    invoice.surplus -= surplus
    # The next report of a payment is of a new one.
    invoice.reported_paid &= surplus == amount
    if f"failed_after_payment {len(invoice.payments)}" in invoice.conflicts:
        step.clear_flag("failed_after_payment", invoice.id, "The payment was reported as reversed.")
    return amount - surplus


def _why_not_chased(step: Step, invoice: Invoice, payment: Payment) -> str | None:
    state = step.state
    if state.status == "canceled":
        return "the subscription is canceled"
    if state.reinstated_at and payment.at < state.reinstated_at:
        return "it was paid before the subscription was started anew"
    if invoice.status in {"void", "uncollectible", "due"}:
        return f"the invoice is {invoice.status}"
    if state.currency not in (None, invoice.currency):
        return f"the subscription is now billed in {state.currency}"
    return None


def _correct_episodes(step: Step, invoice: Invoice, amount: int, *, moves: bool) -> None:
    """Take it out of what was recovered. A debt that `moves` is counted where it is chased."""
    at_hand = {e.number: e for e in (*step.closed_episodes, step.state.episode) if e}
    for number in sorted(invoice.recovered, reverse=True):
        taken = min(amount, invoice.recovered[number])
        invoice.recovered[number], amount = invoice.recovered[number] - taken, amount - taken
        if episode := at_hand.get(number):
            episode.collected, episode.owed = (
                episode.collected - taken,
                episode.owed - taken * moves,
            )
            if not moves and episode is step.state.episode and step.state.in_arrears:
                episode.forgiven += taken
            if episode.outcome == "recovered" and taken and not episode.collected:
                episode.outcome = "reversed"
        elif taken:
            step.corrections.append(
                Correction(episode=number, collected=-taken, owed=-taken * moves)
            )


def _owe_again(
    step: Step, invoice: Invoice, payment: Payment, amount: int, report: InvoiceReversed
) -> None:
    state, at = step.state, min(report.at, step.now)
    assert state.customer_id is not None
    invoice.status, invoice.amount_due = "open", invoice.amount_due + amount
    invoice.failed_at = invoice.failed_at or at
    if invoice.queued == "too_small":
        unqueue_invoice(step, invoice, "More is owed on it now.")
    failure = RenewalFailed(
        invoice_id=invoice.id,
        customer_id=state.customer_id,
        amount=amount,
        currency=invoice.currency,
        failed_at=at,
        policy=state.cycle.policy if state.cycle else report.policy,
        timezone=report.timezone,
        decline_code=report.decline_code,
    )

    def judge(*, opens: bool) -> bool:
        if opens:
            state.block = standing_block(state)
        step.episode.billed_elsewhere |= report.stays_paid
        blocked = _judge_reason(step, invoice, payment, report)
        if report.stays_paid and not invoice.queued:
            why = (
                f"Invoice {invoice.id} stays paid in the billing system. Bill it anew, or void it."
            )
            queue_invoice(step, invoice, "unpayable", why)
        return blocked

    fall_due(step, invoice, failure, judge, "is owed again")


def _judge_reason(step: Step, invoice: Invoice, payment: Payment, report: InvoiceReversed) -> bool:
    """Only a reason that is known to be harmless lets the schedule charge it again."""
    state, code = step.state, report.decline_code
    kind, current = class_of(state, code), payment.method_id in (None, state.method.id)
    overridden = step.episode.policy.declines.get(code or "") == "soft"
    if kind == "outage" or (
        kind == "soft" and (overridden or lacks_funds(code, state.method.kind))
    ):
        return current and take_decline(
            step, Decline(invoice, code, None, min(report.at, step.now))
        )
    then = (
        "It stays paid in the billing system. Bill it anew, or void it."
        if report.stays_paid
        else "It is charged again only after a new payment method is given."
    )
    why = f"A payment of invoice {invoice.id} went back ({code or 'no reason given'}). {then}"
    queue_invoice(step, invoice, "disputed", why)
    step.episode.backups_stopped = True
    if not current:
        take_old_decline(step, Method(id=payment.method_id), code, None)
        return False
    state.decline_code = code
    return block_method(step, "hard" if kind in {"hard", "account"} else "replace")
