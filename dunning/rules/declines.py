"""What a decline says about trying the same payment method again."""

from collections.abc import Mapping
from typing import Literal, get_args

# From the mildest to the strictest.
DeclineClass = Literal["soft", "replace", "authenticate", "hard"]

MANUAL_KINDS = frozenset({"bank_transfer", "mobile_money", "bank"})

_CODES: dict[DeclineClass, str] = {
    "soft": """
        approve_with_id call_issuer card_declined card_velocity_exceeded do_not_honor
        duplicate_transaction generic_decline insufficient_funds invalid_amount
        invalid_business_account invalid_customer_account issuer_not_available no_action_taken
        partner_generic_decline partner_payment_not_found payment_disputed payment_limit_exceeded
        processing_error reenter_transaction try_again_later withdrawal_count_limit_exceeded
    """,
    "replace": """
        expired_card incorrect_address incorrect_cvc incorrect_pin incorrect_zip invalid_cvc
        invalid_expiry_month invalid_expiry_year invalid_number invalid_pin
        new_account_information_available no_payment_method offline_pin_required
        online_or_offline_pin_required pin_try_exceeded unusable_payment_method
    """,
    "authenticate": """
        authentication_not_handled authentication_required invoice_payment_intent_requires_action
        mobile_device_authentication_required
    """,
    "hard": """
        card_not_supported compliance_violation currency_not_supported do_not_try_again
        expired_payment_information fraudulent highest_risk_level incorrect_number invalid_account
        invalid_authorization invalid_billing_agreement invalid_payment_information lost_card
        merchant_blacklist not_permitted partner_high_risk_customer pickup_card
        previously_declined_do_not_retry restricted_card revocation_of_all_authorizations
        revocation_of_authorization security_violation service_not_allowed stolen_card
        stop_payment_order testmode_decline transaction_not_allowed
    """,
}
DECLINES: dict[str, DeclineClass] = {
    code: kind for kind, codes in _CODES.items() for code in codes.split()
}

# Visa's response codes that mean "never approved"; the network fines a retry of them.
VISA_NEVER = frozenset({"04", "07", "12", "14", "15", "41", "43", "46", "57", "r0", "r1", "r3"})
DECLINES |= dict.fromkeys(sorted(VISA_NEVER), "hard")

# Stripe's advice codes, then Mastercard's.
_ADVICE: dict[str, DeclineClass] = {
    "do_not_try_again": "hard",
    "confirm_card_data": "replace",
    "01": "replace",
    "03": "hard",
    "21": "hard",
}


def classify(
    decline_code: str | None, advice_code: str | None, overrides: Mapping[str, DeclineClass]
) -> DeclineClass:
    """The stricter of what the two codes say. Unknown and missing codes are soft."""
    said = [
        overrides.get(code) or table.get(code, "soft")
        for code, table in ((decline_code, DECLINES), (advice_code, _ADVICE))
        if code
    ]
    return max(said, key=get_args(DeclineClass).index, default="soft")
