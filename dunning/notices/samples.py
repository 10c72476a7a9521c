"""A state for each kind of mail, reached through the rules, for previews and for checks."""

from datetime import UTC, datetime, timedelta

from dunning.clock import real_time
from dunning.rules import inputs
from dunning.rules.agenda import next_wake
from dunning.rules.calendar import REMINDER_BEFORE, Calendar
from dunning.rules.machine import advance
from dunning.rules.policy import PRESETS
from dunning.rules.state import Method, Notice, Subscription
from dunning.store.labels import Labels, MethodLabel

_ALWAYS = datetime.max.replace(tzinfo=UTC)
SAMPLE_LABELS = Labels(
    description="Team plan",
    methods={
        "card": MethodLabel(brand="visa", last4="4242", at=_ALWAYS),
        "sepa_debit": MethodLabel(last4="3000", at=_ALWAYS),
        "backup": MethodLabel(brand="mastercard", last4="4444", at=_ALWAYS),
    },
)


def _after(
    days: int, policy: str, code: str, kind: str = "card", *, backup: bool = False
) -> Subscription:
    """The state some days into an episode in which only a backup is not declined."""
    start = real_time().replace(minute=0, second=0, microsecond=0) - timedelta(days=days)
    failure = inputs.RenewalFailed(
        invoice_id="in_sample",
        customer_id="cus_sample",
        amount=2900,
        currency="USD",
        failed_at=start,
        policy=PRESETS[policy].model_copy(update={"use_backup": backup}),
        decline_code=code,
        method=Method(id=kind, kind=kind),
        backups=[Method(id="backup")],
    )
    step = advance(Subscription(id="sub_sample"), [inputs.Input(id=1, command=failure)], start)
    while True:
        if attempt := step.state.attempt:
            answer = inputs.Answer(attempt_id=attempt.id, status="declined", decline_code=code)
            paid = inputs.Answer(attempt_id=attempt.id, status="succeeded")
            step = advance(step.state, [], step.now, paid if backup else answer)
        elif (wake := next_wake(step.state)) and wake.at <= start + timedelta(days=days):
            step = advance(step.state, [], wake.at)
        else:
            return step.state


def _renewing(*, expiring: bool = False) -> Subscription:
    now = real_time().replace(minute=0, second=0, microsecond=0)
    terms = inputs.Registered(
        customer_id="cus_sample",
        amount=29000,
        currency="USD",
        calendar=Calendar(anchor=now + REMINDER_BEFORE, interval="year"),
        policy=PRESETS["two_weeks"],
        method=Method(id="card"),
        valid_until=now.date() if expiring else None,
    )
    return advance(Subscription(id="sub_sample"), [inputs.Input(id=1, command=terms)], now).state


def samples() -> dict[str, tuple[Notice, Subscription]]:
    failed = _after(0, "two_weeks", "insufficient_funds")
    paid = inputs.Input(id=2, command=inputs.InvoicePaid(invoice_id="in_sample"))
    return {
        "payment_failed": ("payment_failed", failed),
        "payment_failed-authenticate": (
            "payment_failed",
            _after(0, "three_weeks", "authentication_required"),
        ),
        "payment_failed-transfer": ("payment_failed", _after(0, "one_week", "", "bank_transfer")),
        "payment_failed-debit": ("payment_failed", _after(0, "two_weeks", "am04", "sepa_debit")),
        "payment_failed-paypal": (
            "payment_failed",
            _after(0, "four_weeks", "insufficient_funds", "paypal"),
        ),
        "action_needed-debit": ("action_needed", _after(2, "two_weeks", "md01", "sepa_debit")),
        "action_needed": ("action_needed", _after(2, "two_weeks", "expired_card")),
        "reminder": ("reminder", _after(5, "two_weeks", "do_not_honor")),
        "final_warning": ("final_warning", _after(11, "two_weeks", "do_not_honor")),
        "ended-unpaid": ("ended", _after(7, "one_week", "do_not_honor")),
        "ended-canceled": ("ended", _after(21, "three_weeks", "do_not_honor")),
        "recovered": ("recovered", advance(failed, [paid], real_time()).state),
        "recovered-backup": ("recovered", _after(0, "four_weeks", "expired_card", backup=True)),
        "renewal": ("renewal", _renewing()),
        "card_expiring": ("card_expiring", _renewing(expiring=True)),
        "link": ("link", _after(90, "two_weeks", "expired_card")),
    }
