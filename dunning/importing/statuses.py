"""What a status, or an answer to "paid?", says of an invoice."""

from typing import Literal

from dunning.importing.titles import words_of

# `partly` is owed if the file says how much is left. `active` is said of a subscription.
Status = Literal["open", "partly", "settled", "active"]

_WORDS: dict[Status, str] = {
    "open": """
        open, unpaid, not paid, past due, overdue, due, payment due, posted, billed, issued, sent,
        failed, payment failed, declined, payment declined, outstanding, owed, owing, late,
        delinquent, in arrears, dunning, in dunning, retrying, retry scheduled, exhausted,
        awaiting payment, requires payment method, requires action, unsettled, not collected,
        offen, unbezahlt, nicht bezahlt, überfällig, fällig, fehlgeschlagen, impayé, impayée,
        non payé, non payée, en retard, échoué, impagado, impagada, no pagado, vencido, vencida,
        fallido, onbetaald, openstaand, non pagato, scaduto, em aberto, não pago, 未払い, 未支付
    """,
    "partly": """
        partial, partially paid, partly paid, part paid, partial payment, teilweise bezahlt
    """,
    "settled": """
        paid, fully paid, paid in full, paid out of band, paid manually, marked paid, paid late,
        settled, void, voided, canceled, cancelled, closed, complete, completed, succeeded, success,
        successful, collected, captured, cleared, received, payment received, recovered, resolved,
        done, refunded, partially refunded, credited, written off, write off, uncollectible,
        uncollectable, bad debt, forgiven, waived, deleted, trash, draft, processing, disputed,
        chargeback, charged back, expired, ended, terminated, churned, incomplete expired,
        bezahlt, beglichen, ausgeglichen, storniert, erledigt, erstattet, abgeschrieben, payé,
        payée, réglé, réglée, soldé, soldée, annulé, annulée, remboursé, pagado, pagada,
        cobrado, cobrada, anulado, anulada, cancelado, cancelada, reembolsado, betaald, voldaan,
        geannuleerd, pagato, pagata, annullato, pago, paga, quitado, betald, betalt,
        支払済, 支払い済み, 入金済, 已支付
    """,
    "active": "active, live, current, trialing, in trial, non renewing, aktiv, actif, activo",
}


def key_of(text: str) -> str:
    """WooCommerce puts `wc-` before each of its statuses."""
    return "".join(words_of(text[:100].lower().removeprefix("wc-")))


STATUSES = {key_of(word): status for status, words in _WORDS.items() for word in words.split(",")}

_YES = {"yes", "y", "true", "t", "1", "x", "ja", "j", "wahr", "oui", "vrai", "si", "sim"}
_NO = {"no", "n", "false", "f", "0", "nein", "falsch", "non", "faux", "nee", "nao", "never"}
_TICKS = {"✓", "✔", "✅", "☑"}
_NOTHING = {"", "n/a", "#n/a", "null", "none", "nil", "\\n", "nan", "-", "\u2013", "\u2014"}


def is_blank(cell: str) -> bool:
    return cell.lower() in _NOTHING or cell.startswith("0000-00-00")


def yes_or_no(cell: str) -> bool | None:
    word = "".join(words_of(cell[:20])) if cell.isalnum() else None
    return True if word in _YES or cell[:1] in _TICKS else False if word in _NO else None
