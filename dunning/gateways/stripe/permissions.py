"""Finding out what the API key may do, without changing anything."""

from typing import NamedTuple

from dunning.gateways.stripe.api import Json, StripeApi, StripeError

_NOTHING = "dunning_doctor_no_such_object"


class Permission(NamedTuple):
    name: str
    method: str
    url: str
    params: Json
    # Without one that is not, recovery still works.
    needed: bool = True


# Stripe checks the permission before it looks for the object, so a write can be tried on none.
PERMISSIONS = [
    Permission("Invoices: write", "post", f"/v1/invoices/in_{_NOTHING}/pay", {}),
    Permission("Invoices: read", "get", "/v1/invoice_payments", {"limit": 1}),
    Permission("Subscriptions: write", "post", f"/v1/subscriptions/sub_{_NOTHING}", {}),
    Permission(
        "Credit notes: write",
        "post",
        "/v1/credit_notes",
        {"invoice": f"in_{_NOTHING}", "amount": 1},
    ),
    Permission(
        "Customer portal: write",
        "post",
        "/v1/billing_portal/sessions",
        {"customer": f"cus_{_NOTHING}"},
    ),
    Permission("Customers: read", "get", "/v1/customers", {"limit": 1}),
    Permission("Payment Intents: read", "get", "/v1/payment_intents", {"limit": 1}),
    Permission("Payment Methods: read", "get", f"/v1/payment_methods/pm_{_NOTHING}", {}),
    Permission("Disputes: read", "get", "/v1/disputes", {"limit": 1}, needed=False),
]


async def missing_permissions(api: StripeApi) -> list[Permission]:
    missing = []
    for each in PERMISSIONS:
        try:
            await api.call(each.method, each.url, **each.params)
        except StripeError as error:
            if error.status == 403:
                missing.append(each)
            elif error.status not in {400, 404}:
                raise
    return missing
