"""Signs, in any column, that a row must not be charged.

One sign is enough, whatever the other columns say. What is not understood is a doubt, which stops
the import until a person settles it.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Literal

from dunning.importing.amounts import sign_of
from dunning.importing.columns import OWING, Column, Columns
from dunning.importing.dates import read_date
from dunning.importing.statuses import STATUSES, Status, is_blank, key_of, yes_or_no
from dunning.importing.table import Row
from dunning.importing.titles import vocabulary, words_of
from dunning.rules.times import shorten

Role = Literal[
    "status",  # of the invoice or its payment
    "standing",  # the status of the subscription or the customer
    "settled",  # says yes, or has a date, an amount or a reference, if it is
    "owing",  # says no, or is zero, if it is settled
    "deducted",  # an amount that has been paid or forgiven
    "last_paid",
    "due_date",
    "type",  # an invoice, or a credit note or the like
    "test",
    "remark",
]

_STATUS = vocabulary("status state stage result outcome zustand statut etat estado stato situacao")
_STANDING = vocabulary("subscription sub customer account member membership user plan")
_SETTLING = vocabulary("""
    paid settled settlement void voided forgiven closed refund refunded refunds written writeoff off
    canceled cancelled cancellation uncollectible collected cleared completed recovered resolved
    waived received deleted disputed captured ended chargeback succeeded success churned
    bezahlt beglichen storniert zahlungseingang zahlungsdatum zahldatum paye payee regle pagado
    pagada cobrado betaald betaaldatum pagato pago
""")
_LOWERING = vocabulary("""
    paid payment payments collected received credit credits credited adjusted adjustments applied
    off debt
""")
_NO_INVOICE = re.compile(
    "credit(?!card)|refund|void|verif|proforma|quote|estimate|receipt|^payment$"
)
_AMOUNT = vocabulary("amount total sum value betrag montant importe applied")
_WHEN = vocabulary("date at on time since through thru until till day days")
# A column with one of these is about other money than this invoice's, or about what is yet to come.
_OTHER_MONEY = vocabulary("""
    tax vat fee fees discount exchange earnings payout wallet lifetime ltv starting ending opening
    beginning next expected scheduled attempts retries cycles count terms url link pdf trial
""")
# And a status with one of these is not that of a payment, unless it says so.
_OTHER_STATUS = vocabulary("""
    email mail card shipping delivery fulfillment fulfilment address validation verification sync
    marketing consent avs cvv cvc method
""")
_INCLUDING = vocabulary("incl including inc excl excluding ex with after")
_PAYMENT_MADE = vocabulary(
    "payment paymentdate dateofpayment paymentmade paymentdone paymentconfirmed"
)
_ADDRESS = vocabulary("billing city zip postcode postal country province region")
_TEXT = vocabulary("name company item items product plan id number email url link pdf")
_TELLING = re.compile(
    r"(?<!not )(?<!never )(?<!yet )(?<!be )(?<!not been )(?<!nicht )(?<!non )"
    r"\b(paid|settled|void|voided|refunded|written off|write off|forgiven|waived?|bezahlt|storniert"
    r"|cancell?ed|(payment|wire|transfer|check|cheque|charge) (received|complete|completed)"
    r"|(do not|don t|dont|never) (charge|bill|retry|chase|collect))\b"
    r"(?! (plan|tier|subscription|member|account|annual|monthly|yearly|search|social|ads|media))"
)


@dataclass(frozen=True)
class Sign:
    why: str
    # How a person settles it. Without this it is no doubt, and the row is passed over.
    remedy: str | None = None


def _role(column: Column, columns: Columns, rows: list[Row]) -> Role | None:
    title, cells = column.title, [row.at(column.index) for row in rows]
    used = any(column.index == each.index for each in columns.fields.values())
    otherwise: Role | None = None if used or title.has(_TEXT) else "remark"
    if all(map(is_blank, cells)):
        return None
    if title.has(_OTHER_MONEY) and not title.has(_INCLUDING):
        return otherwise
    if title.has(_STATUS):
        if title.has(_OTHER_STATUS) and ("payment" not in title.words or "method" in title.words):
            return otherwise
        in_address = title.words[-1] == "state" and any(
            c.title.has(_ADDRESS) for c in columns.heeded
        )
        if in_address and not any(key_of(cell) in STATUSES for cell in cells):
            return None
        return "standing" if title.has(_STANDING) else "status"
    if re.fullmatch("(invoice|transaction|document|record)?type", title.key):
        return "type"
    if title.key in {"test", "istest", "testmode", "sandbox", "livemode"}:
        return "test"
    if title.key in {"duedate", "dueon", "dueat"}:
        return "due_date"
    if "active" in title.words or title.key == "amounttocollect":
        return "owing"
    paying = title.has(_SETTLING) or "payment" in title.words
    if paying and title.has(vocabulary("last latest through thru until till")):
        return "last_paid" if title.has(_WHEN) or "paid" in title.words else "remark"
    # A count of zeros and ones answers a question; any other number is money.
    numbers = all(is_blank(cell) or sign_of(cell) is not None for cell in cells)
    money = numbers and (title.has(_AMOUNT) or title.minor or not set(cells) <= {"", "0", "1"})
    dated = title.has(_WHEN) and not title.key.endswith("todate")
    negated = title.has(vocabulary("not un non nicht"))
    if title.has(_LOWERING) and money and not (negated or dated or title.has(OWING)):
        return None if title.has(_STANDING) else "deducted"
    if _TELLING.search(" ".join(title.words)) and "do" in title.words:
        return "settled"
    if title.has(_SETTLING) or title.key in _PAYMENT_MADE:
        return "owing" if negated else "settled"
    if title.has(OWING) and not (dated or title.has(vocabulary("credit credits currency"))):
        return "owing"
    return otherwise


class Signs:
    def __init__(self, columns: Columns, rows: list[Row], answers: Mapping[str, Status]) -> None:
        """`answers` are the person's, on statuses that we do not know."""
        roles = ((each, _role(each, columns, rows)) for each in columns.heeded)
        found = [(column, role) for column, role in roles if role]
        # A status gives the plainest reason, so it is asked first.
        self.roles = dict(sorted(found, key=lambda each: each[1] != "status"))
        # The file says when payments failed, and not only when invoices were made.
        self._dated = "failed_at" in columns.fields and not columns.fields["failed_at"].rank
        self._answers = {key_of(word): status for word, status in answers.items()}

    def of_role(self, role: Role) -> list[Column]:
        return [column for column, its in self.roles.items() if its == role]

    def in_row(self, row: Row, amount_is_net: bool) -> Sign | None:
        """The sign that passes the row over, or else the first doubt."""
        found = list(self._signs(row, amount_is_net))
        return min(found, key=lambda sign: sign.remedy is not None, default=None)

    def has_ended(self, row: Row) -> bool:
        cells = (row.at(column.index) for column in self.of_role("standing"))
        return any(self._status(cell) == "settled" for cell in cells)

    def in_dates(
        self,
        row: Row,
        failed_at: datetime,
        read: Callable[[str], datetime],
        now: Callable[[], datetime],
    ) -> Sign | None:
        for column in self.of_role("last_paid"):
            with suppress(ValueError):
                # Some systems date the failed payment itself as the last one.
                if read(cell := row.at(column.index)) > failed_at + timedelta(hours=1):
                    return Sign(f"{column} is {shorten(cell)}, after the failure", _ignore(column))
        for column in self.of_role("due_date") if not self._dated else ():
            with suppress(ValueError):
                if read(cell := row.at(column.index)) > now():
                    return Sign(f"{column} is {shorten(cell)}, so it is not due yet")
        return None

    def _status(self, cell: str) -> Status | None:
        key = "blank" if is_blank(cell) else key_of(cell)
        # No answer can make what we know to be settled chargeable.
        known = STATUSES.get(key)
        return known if known == "settled" else self._answers.get(key, known)

    def _signs(self, row: Row, amount_is_net: bool) -> Iterator[Sign]:
        for column, role in self.roles.items():
            cell = row.at(column.index)
            said = f"{column} is {shorten(cell) if cell else 'blank'}"
            if role in {"status", "standing"}:
                if self._status(cell) == "settled":
                    yield Sign(said)
                elif not self._shows_a_debt(column, cell, amount_is_net):
                    yield Sign(f"{said}, which does not show that it is owed", _answer(cell))
            elif role == "settled":
                yield from self._settled_if_filled(column, cell, said)
            elif role == "owing" and _says_nothing_is_owed(cell):
                yield Sign(said)
            elif role == "type" and (kind := _NO_INVOICE.search(key_of(cell))):
                # In a list of payments, the status says which have failed.
                yield from (
                    [Sign(said)] if kind[0] != "payment" or not self.of_role("status") else []
                )
            elif role == "test" and yes_or_no(cell) is (column.title.key != "livemode"):
                yield Sign(f"{said}, so it is test data", _ignore(column))
            elif role == "remark" and _TELLING.search(" ".join(words_of(cell[:2000].lower()))):
                yield Sign(f"{column} says {shorten(cell)}", _ignore(column))

    def _shows_a_debt(self, column: Column, cell: str, amount_is_net: bool) -> bool:
        status, words = self._status(cell), column.title.words
        if status == "open" or (status == "partly" and amount_is_net):
            return True
        if self.roles[column] == "status":
            return "dunning" in words and (is_blank(cell) or key_of(cell) == "inprogress")
        if status == "active":
            # Some systems keep a subscription active while its invoice is unpaid, and some do not.
            return bool(self.of_role("status")) or "subscription" not in words
        # In WooCommerce a failed renewal puts its subscription on hold.
        return is_blank(cell) or key_of(cell) in {"onhold", "suspended"}

    def _settled_if_filled(self, column: Column, cell: str, said: str) -> Iterator[Sign]:
        if is_blank(cell) or yes_or_no(cell) is False or sign_of(cell) == 0:
            return
        status = self._status(cell)
        if yes_or_no(cell) or status == "settled" or _is_date(cell):
            yield Sign(f"{column} has a date" if _is_date(cell) else said)
        elif sign_of(cell) is not None:
            yield Sign(f"{column} has a number")
        elif status != "open" and column.title.key != "payment":
            yield Sign(f"{said}, which may mean that it is settled", _ignore(column))


def _says_nothing_is_owed(cell: str) -> bool:
    settled = STATUSES.get(key_of(cell)) == "settled" or cell.lower() == "nil"
    return settled or yes_or_no(cell) is False or sign_of(cell) in (0, -1)


def _is_date(cell: str) -> bool:
    with suppress(ValueError):
        return bool(read_date(cell, True, UTC))
    return False


def _ignore(column: Column) -> str:
    return f"if that column says nothing of payment, pass --ignore-column {column}"


def _answer(cell: str) -> str:
    word = "blank" if is_blank(cell) else "_".join(words_of(cell[:40]))
    return f"pass --status {word}=open or --status {word}=settled"
