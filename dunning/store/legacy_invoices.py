"""Invoices as 0.2.0 stored them, without their amount and payments. The timeline has both."""

from dunning.rules.debits import is_debit
from dunning.rules.state import Invoice, Payment, Subscription
from dunning.store.database import Connection


def is_incomplete(invoice: Invoice) -> bool:
    return invoice.amount is None and bool(invoice.currency or not invoice.payments)


async def complete(db: Connection, state: Subscription, invoice: Invoice) -> None:
    lines = await db.fetch(
        """
        SELECT t.kind, t.value, t.amount, t.attempt_id, a.method_id,
               coalesce(a.started_at, t.at) AS at,
               (SELECT max(number) FROM episodes AS e
                WHERE e.subscription_id = $1 AND e.collected > 0
                    AND t.at BETWEEN past_due_at AND coalesce(ended_at, t.at)) AS episode
        FROM timeline AS t LEFT JOIN attempts AS a ON a.id = t.attempt_id
        WHERE t.subscription_id = $1 AND t.invoice_id = $2
            AND t.kind IN ('period', 'failure', 'declined', 'payment', 'invoice')
        ORDER BY t.id
        """,
        state.id,
        invoice.id,
    )
    returns: dict[str, int] = {}
    amounts = (line["amount"] for line in lines if line["kind"] in {"period", "failure"})
    invoice.amount = next(amounts, None)
    for line in lines:
        if line["kind"] in {"failure", "declined"} and is_debit(state.method.kind, line["value"]):
            method = line["method_id"] or state.method.id or ""
            returns[method] = returns.get(method, 0) + 1
    invoice.returns = returns
    paid = [line for line in lines if line["kind"] == "payment" or line["value"] == "paid"]
    invoice.payments = [
        Payment(**dict(line, amount=line["amount"] or invoice.amount or 0)) for line in paid
    ]
    if invoice.amount is None or not paid:
        return
    forgiven = sum(line["amount"] or 0 for line in lines if line["kind"] == "invoice")
    counted = min(invoice.amount - forgiven - invoice.amount_due, invoice.received)
    invoice.surplus = invoice.received - counted
    if invoice.failed_at and paid[0]["episode"]:
        invoice.recovered = {paid[0]["episode"]: counted}
