"""The client's methods that change something, and answer with a receipt."""

import os
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any, Generic, Unpack

import httpx

from dunning import schemas
from dunning.client.calls import Call, DunningError, Id, Note, R, path_of, post
from dunning.rules.calendar import Interval
from dunning.rules.inputs import Decision, Settlement
from dunning.rules.state import Notice
from dunning.schemas import Customer, PaymentMethod
from dunning.tls import tls_context

_RETRIED = {429, 502, 503, 504}


class Commands(Generic[R]):
    """The POST routes, written once. `R` is a receipt, or an awaitable of one."""

    def __init__(
        self,
        url: str | None = None,
        api_key: str | None = None,
        *,
        timeout: float = 10,
        retries: int = 2,
    ) -> None:
        """`url` and `api_key` default to DUNNING_URL and DUNNING_API_KEY."""
        # During a rotation the variable holds several keys, and any of them will do.
        keys = (api_key or os.environ.get("DUNNING_API_KEY", "")).split()
        if not keys:
            raise DunningError("no API key: pass api_key, or set DUNNING_API_KEY")
        self._retries = retries
        self._connect(
            base_url=url or os.environ.get("DUNNING_URL") or "http://127.0.0.1:8000",
            headers={"Authorization": f"Bearer {keys[0]}"},
            timeout=timeout,
            verify=tls_context("http"),
        )

    def _connect(self, **options: Any) -> None:
        raise NotImplementedError

    def _submit(self, call: Call) -> R:
        raise NotImplementedError

    def _pause(self, answer: httpx.Response | httpx.TransportError, tries: int) -> float | None:
        """How long to wait before the next try, or None if there is to be none."""
        again = isinstance(answer, httpx.TransportError) or answer.status_code in _RETRIED
        return min(0.25 * 2.0**tries, 8) if again and tries < self._retries else None

    def _noted(self, path: str, note: Note, **fields: object) -> R:
        by = {"actor": note.get("actor"), "reason": note.get("reason")}
        return self._submit(post(path, note.get("idempotency_key"), **by, **fields))

    def _act(self, subscription_id: Id, action: str, note: Note, **fields: object) -> R:
        return self._noted(path_of("subscriptions", subscription_id, action), note, **fields)

    def _on_invoice(self, invoice_id: Id, action: str, note: Note, **fields: object) -> R:
        return self._noted(path_of("invoices", invoice_id, action), note, **fields)

    def report_failure(
        self,
        *,
        subscription_id: Id,
        invoice_id: Id,
        amount: int,
        currency: str,
        customer: Customer | Mapping[str, Any],
        failed_at: datetime | None = None,
        decline_code: str | int | None = None,
        advice_code: str | int | None = None,
        action_url: str | None = None,
        payment_method: PaymentMethod | Mapping[str, Any] | None = None,
        policy: str | Mapping[str, Any] | None = None,
        plan: str | None = None,
        interval: Interval | None = None,
        period_start: datetime | None = None,
        period_end: datetime | None = None,
        review: bool | None = None,
        restart: bool | None = None,
        description: str | None = None,
        backup_methods: Sequence[PaymentMethod | Mapping[str, Any]] | None = None,
        idempotency_key: str | None = None,
    ) -> R:
        """Report a failed renewal. `amount` is in minor units."""
        call = post(
            "/v1/renewal-failures",
            idempotency_key,
            subscription_id=subscription_id,
            invoice_id=invoice_id,
            amount=amount,
            currency=currency,
            customer=customer,
            failed_at=failed_at,
            decline_code=decline_code,
            advice_code=advice_code,
            action_url=action_url,
            payment_method=payment_method,
            policy=policy,
            plan=plan,
            interval=interval,
            period_start=period_start,
            period_end=period_end,
            review=review,
            restart=restart,
            description=description,
            backup_methods=backup_methods,
        )
        return self._submit(call)

    def register(
        self,
        subscription_id: Id,
        *,
        customer: Customer | Mapping[str, Any],
        amount: int,
        currency: str,
        interval: Interval,
        current_period_end: datetime,
        interval_count: int = 1,
        trialing: bool = False,
        payment_method: PaymentMethod | Mapping[str, Any] | None = None,
        policy: str | Mapping[str, Any] | None = None,
        plan: str | None = None,
        description: str | None = None,
        anchor_day: int | None = None,
        idempotency_key: str | None = None,
    ) -> R:
        """Have the service run this subscription's renewals too."""
        price = {"amount": amount, "currency": currency, "plan": plan, "policy": policy}
        cycle = {"interval": interval, "interval_count": interval_count, "trialing": trialing}
        payer = {"customer": customer, "payment_method": payment_method}
        terms = {
            "id": subscription_id,
            "current_period_end": current_period_end,
            "description": description,
            "anchor_day": anchor_day,
            **price,
            **cycle,
            **payer,
        }
        return self._submit(post("/v1/subscriptions", idempotency_key, **terms))

    def change_plan(
        self,
        subscription_id: Id,
        amount: int,
        *,
        plan: str | None = None,
        interval: Interval | None = None,
        interval_count: int | None = None,
        description: str | None = None,
        **note: Unpack[Note],
    ) -> R:
        """Change the terms from the next renewal on, without proration."""
        names = {"plan": plan, "description": description}
        period = {"interval": interval, "interval_count": interval_count}
        return self._act(subscription_id, "change-plan", note, amount=amount, **names, **period)

    def move_renewal(self, subscription_id: Id, at: datetime, **note: Unpack[Note]) -> R:
        return self._act(subscription_id, "move-renewal", note, at=at)

    def update_card(
        self,
        subscription_id: Id,
        payment_method: PaymentMethod | Mapping[str, Any] | None = None,
        **note: Unpack[Note],
    ) -> R:
        """Report a new payment method, which is charged at once if anything is owed."""
        return self._act(subscription_id, "update-card", note, payment_method=payment_method)

    def update_customer_card(
        self,
        customer_id: Id,
        payment_method: PaymentMethod | Mapping[str, Any] | None = None,
        **note: Unpack[Note],
    ) -> R:
        """The same, for each of the customer's subscriptions."""
        path = path_of("customers", customer_id, "update-card")
        return self._noted(path, note, payment_method=payment_method)

    def mark_paid(
        self,
        invoice_id: Id,
        *,
        attempt_id: str | None = None,
        amount: int | None = None,
        subscription_id: Id | None = None,
        payment_method: PaymentMethod | Mapping[str, Any] | None = None,
        **note: Unpack[Note],
    ) -> R:
        """Report a payment. Give `attempt_id` if it is the result of one of our charges.

        `amount` is for a part payment. `subscription_id` reports it as a paid renewal.
        """
        renewal = {"subscription_id": subscription_id, "payment_method": payment_method}
        return self._on_invoice(
            invoice_id, "paid", note, attempt_id=attempt_id, amount=amount, **renewal
        )

    def report_reversal(
        self,
        invoice_id: Id,
        *,
        decline_code: str | int | None = None,
        amount: int | None = None,
        attempt_id: str | None = None,
        reversed_at: datetime | None = None,
        **note: Unpack[Note],
    ) -> R:
        """Report that a payment went back, as a returned debit or a chargeback does."""
        which = {"attempt_id": attempt_id, "amount": amount, "reversed_at": reversed_at}
        return self._on_invoice(invoice_id, "reversed", note, decline_code=decline_code, **which)

    def settle_attempt(self, attempt_id: str, outcome: Settlement, **note: Unpack[Note]) -> R:
        """Say what became of an unknown charge. A wrong `not_charged` collects it twice."""
        return self._noted(path_of("attempts", attempt_id, "settle"), note, outcome=outcome)

    def void(self, invoice_id: Id, **note: Unpack[Note]) -> R:
        return self._on_invoice(invoice_id, "void", note)

    def credit(self, invoice_id: Id, amount: int, **note: Unpack[Note]) -> R:
        return self._on_invoice(invoice_id, "credit", note, amount=amount)

    def retry(self, subscription_id: Id, **note: Unpack[Note]) -> R:
        """Charge now, without using up a scheduled retry."""
        return self._act(subscription_id, "retry", note)

    def revoke(self, subscription_id: Id, **note: Unpack[Note]) -> R:
        """Cancel and remove access now. This is final."""
        return self._act(subscription_id, "revoke", note)

    def cancel(self, subscription_id: Id, at: datetime | None = None, **note: Unpack[Note]) -> R:
        return self._act(subscription_id, "cancel", note, at=at)

    def uncancel(self, subscription_id: Id, **note: Unpack[Note]) -> R:
        return self._act(subscription_id, "uncancel", note)

    def reschedule(self, subscription_id: Id, at: datetime, **note: Unpack[Note]) -> R:
        """Move the next retry, and later retries and reminders equally."""
        return self._act(subscription_id, "reschedule", note, at=at)

    def extend_grace(self, subscription_id: Id, until: datetime, **note: Unpack[Note]) -> R:
        return self._act(subscription_id, "extend-grace", note, until=until)

    def pause(self, subscription_id: Id, **note: Unpack[Note]) -> R:
        """Stop the episode's clock or, if nothing is owed, the renewals."""
        return self._act(subscription_id, "pause", note)

    def resume(self, subscription_id: Id, **note: Unpack[Note]) -> R:
        return self._act(subscription_id, "resume", note)

    def review(
        self,
        subscription_id: Id,
        decision: Decision,
        *,
        until: datetime | None = None,
        plan: str | None = None,
        **note: Unpack[Note],
    ) -> R:
        """Decide an ending that is held for a person."""
        return self._act(subscription_id, "review", note, decision=decision, until=until, plan=plan)

    def reinstate(self, subscription_id: Id, **note: Unpack[Note]) -> R:
        """Say that a canceled subscription was started anew. Its old debt is not charged."""
        return self._act(subscription_id, "reinstate", note)

    def hold(self, **note: Unpack[Note]) -> R:
        """Put the whole service on hold: nothing is charged, mailed, narrowed or ended."""
        return self._noted("/v1/hold", note)

    def release(self, **note: Unpack[Note]) -> R:
        return self._noted("/v1/release", note)

    def resend(self, subscription_id: Id, notice: Notice | None = None, **note: Unpack[Note]) -> R:
        """Send a notice again, worded as things now stand."""
        return self._act(subscription_id, "resend", note, notice=notice)

    def add_note(self, subscription_id: Id, text: str, **note: Unpack[Note]) -> R:
        return self._act(subscription_id, "note", note, text=text)

    def update_customer(
        self,
        customer_id: Id,
        *,
        email: str | None = None,
        cc: Sequence[str] | None = None,
        name: str | None = None,
        locale: str | None = None,
        timezone: str | None = None,
        **note: Unpack[Note],
    ) -> R:
        """Change the details that are given. An empty `cc` removes the further contacts."""
        details = {"email": email, "cc": cc, "name": name, "locale": locale, "timezone": timezone}
        return self._noted(path_of("customers", customer_id, "update"), note, **details)

    def revoke_key(self, name: str, **note: Unpack[Note]) -> R:
        return self._noted(path_of("keys", name, "revoke"), note)

    def end_session(self, session_id: int, **note: Unpack[Note]) -> R:
        return self._noted(path_of("sessions", session_id, "end"), note)

    def erase_customer(self, customer_id: Id, **note: Unpack[Note]) -> R:
        """Revoke the customer's subscriptions and remove their details. This is final."""
        return self._noted(path_of("customers", customer_id, "erase"), note)

    def resolve_flag(self, flag_id: int, **note: Unpack[Note]) -> R:
        return self._noted(path_of("flags", str(flag_id), "resolve"), note)

    def refund(self, flag_id: int, amount: int | None = None, **note: Unpack[Note]) -> R:
        """Give back the money of a `refund` flag through the gateway."""
        return self._noted(path_of("flags", flag_id, "refund"), note, amount=amount)

    def settle_refund(
        self, refund_id: str, outcome: schemas.RefundResult, **note: Unpack[Note]
    ) -> R:
        """Say what became of an unknown refund. A wrong `failed` lets it be paid twice."""
        return self._noted(path_of("refunds", refund_id, "settle"), note, outcome=outcome)

    def redeliver(
        self,
        to: schemas.Destination | None = None,
        *,
        subscription_id: Id | None = None,
        **note: Unpack[Note],
    ) -> R:
        """Send now what waits for a receiver, the mail server or Stripe."""
        return self._noted("/v1/redeliver", note, to=to, subscription_id=subscription_id)

    def skip_event(self, event_id: str, **note: Unpack[Note]) -> R:
        """Give up on an event that the receiver refuses."""
        return self._noted(path_of("events", event_id, "skip"), note)
