"""Which column holds which field."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from dunning.importing.table import Table
from dunning.importing.titles import Title, read_title, vocabulary, words_of
from dunning.rules.fields import suggest
from dunning.rules.times import shorten

REQUIRED = ("subscription_id", "invoice_id", "customer_id", "amount", "currency", "failed_at")

# What is left to pay; what the invoice asks for; and the two that a part payment does not lower.
REMAINING, DUE, AMOUNT, TOTAL = range(4)

OWING = vocabulary("""
    balance outstanding remaining left unpaid owed owes owing open overdue due delinquent offen
    offener restbetrag saldo solde pendiente
""")

# For each field, groups of titles from the best to the worst. They are those of Stripe, Chargebee,
# Recurly, Paddle and WooCommerce, and what people type. Spaces and case do not count.
_TITLES: dict[str, tuple[str, ...]] = {
    "subscription_id": (
        "subscription id",
        "subscription uuid, sub id, subscription number, subscription no",
        "subscription, subscription ids, subscription renewal",
    ),
    "invoice_id": (
        "invoice id",
        "invoice number, invoice no, invoice nr, invoice num",
        "invoice",
        "renewal order id, order id",
        "order number, order no",
        "id",
        "number",
    ),
    "customer_id": (
        "customer id",
        "account code, customer number, customer no, customer code, client id",
        "customer, customer user, customer user id",
        "user id, account id, account number",
    ),
    "amount": (
        "amount remaining, remaining amount, remaining, balance due, invoice balance, balance, "
        "outstanding, amount outstanding, outstanding amount, outstanding balance, open amount, "
        "open balance, remaining balance, unpaid amount, amount to collect, transaction balance, "
        "left to pay, balance to pay",
        "amount due, due amount, total due, invoice amount due, amount owed, owed, grand total",
        "amount",
        "invoice total, total, total amount, invoice amount, order total, order total amount",
    ),
    "currency": (
        "currency",
        "currency code, invoice currency, order currency, transaction currency code, "
        "transaction currency",
    ),
    "failed_at": (
        "failed at, failed on, failed, failed date, date failed, failure date, failed time, "
        "payment failed at, first failed at, past due at, past due since, declined at",
        "finalized at, billed at, billed date, transaction billed at, invoice billed date",
        "invoice date, order date, issue date, issued at, renewal date",
        "date",
        "created, created at, date created, created date, transaction created at",
        "due date, due on, due at",
    ),
    "email": (
        "email, email address",
        "customer email, customer email address, account email",
        "billing email, email billing, user email",
    ),
    "name": ("name, customer name", "account name, full name, billing name"),
    "first_name": (
        "first name, customer first name, account first name",
        "billing first name, first name billing",
    ),
    "last_name": (
        "last name, customer last name, account last name",
        "billing last name, last name billing",
    ),
    "locale": ("locale, customer locale", "language, preferred locale, preferred language"),
    "timezone": ("timezone, customer timezone",),
    "decline_code": (
        "decline code",
        "failure code, error code, payment error code, response code, gateway error code",
    ),
    "decline_reason": (
        "decline reason, declined reason, decline",
        "failure reason, failure type, failure message, decline message",
        "error message, error text, error, last error, payment error, reason",
    ),
    "advice_code": ("advice code", "merchant advice code"),
    "action_url": ("action url", "hosted invoice url, payment url"),
    "payment_method_id": (
        "payment method id",
        "default payment method, payment source id, payment token, card id, billing info id",
        "payment method",
    ),
    "payment_method_kind": ("payment method kind, payment method type", "payment type"),
    "collection": (
        "collection, collection method, collection mode, auto collection, auto pay",
        "billing",
    ),
    "policy": ("policy",),
    "plan": ("plan", "plan id, plan code, price id"),
    "interval": ("interval", "billing period, billing cycle", "billing interval"),
    "period_start": ("period start", "period start date"),
    "period_end": ("period end", "period end date"),
    "review": ("review",),
}
_KNOWN = {
    title.replace(" ", ""): (field, rank)
    for field, groups in _TITLES.items()
    for rank, group in enumerate(groups)
    for title in group.split(", ")
}


@dataclass(frozen=True)
class Column:
    index: int
    title: Title
    # The place of its title among those of its field. For an amount, it says which kind it is.
    rank: int = 0

    def __str__(self) -> str:
        return shorten(self.title.text) if self.title.text else f"column {self.index + 1}"


@dataclass(frozen=True)
class Choices:
    """What the person has said of the columns."""

    # For a field, its column's title; or "" to use none.
    chosen: Mapping[str, str]
    ignored: tuple[str, ...] = ()
    # Fields that flags provide.
    given: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Columns:
    fields: dict[str, Column]
    # Every column that has not been ignored, whether or not it holds a field.
    heeded: list[Column]
    # The invoice's whole amount, if a column other than the amount's has it.
    total: Column | None


def _known(key: str) -> tuple[str, int] | None:
    """Also with the table's name in front, as in "invoices.customer_id"."""
    bare = _KNOWN.get(re.sub("^invoices?", "", key))
    return _KNOWN.get(key) or (bare if bare and bare[0] in REQUIRED else None)


def header_score(cells: list[str], choices: Choices) -> int:
    named = {(_known(read_title(cell).key) or [""])[0] for cell in cells if cell}
    chosen = {tuple(words_of(title)) for title in choices.chosen.values() if title}
    return len(named & set(REQUIRED)) + len(chosen & {tuple(words_of(cell)) for cell in cells})


def _headers(columns: list[Column]) -> str:
    found = [str(each) for each in columns if each.title.text]
    return ", ".join(found[:80]) + " and more" * (len(found) > 80) if found else "none"


def _find(columns: list[Column], title: str, flag: str) -> Column:
    exact = [each for each in columns if each.title.text == title.strip()]
    found = exact or [each for each in columns if words_of(each.title.text) == words_of(title)]
    if len(found) != 1:
        many = "several columns are" if found else "no column is"
        raise ValueError(
            f"{flag}: {many} named {shorten(title)}. The headers are: {_headers(columns)}"
        )
    return found[0]


def _meaning(column: Column, table: Table) -> tuple[str, int] | None:
    key = column.title.key
    if key in {"id", "transactionid"}:
        # Stripe and Paddle say in an id what it is of.
        prefixes = {row.at(column.index).partition("_")[0] for row in table.rows[:5]}
        if prefixes & {"in", "txn"} and (key == "id" or _is_paddle(table)):
            return "invoice_id", -1 if "txn" in prefixes else 0
        if prefixes & {"sub", "cus", "ch", "pi", "py"}:
            return ("subscription_id", 9) if "sub" in prefixes else None
    return _known(key)


def _is_paddle(table: Table) -> bool:
    """There a transaction is the invoice. Elsewhere it is one try at paying it."""
    return any(cell.startswith("ctm_") for row in table.rows[:5] for cell in row.cells)


def _best(field: str, candidates: list[Column], table: Table) -> Column | None:
    def cells(column: Column) -> list[str]:
        return [row.at(column.index) for row in table.rows]

    # An export has columns that it never fills. But an empty amount due is no reason to charge the
    # total, and an invoice's id must come from the same column in every export.
    if field not in {"amount", "invoice_id"}:
        candidates = [each for each in candidates if any(cells(each))] or candidates
    best = [each for each in candidates if each.rank == min(c.rank for c in candidates)]
    for other in best[1:]:
        if field in REQUIRED and cells(other) != cells(best[0]):
            raise ValueError(
                f"{best[0]} and {other} could both be the {field.replace('_', ' ')}; "
                f"choose with --column {field}=HEADER"
            )
    return best[0] if best else None


def find_columns(table: Table, choices: Choices) -> Columns:
    width = max([len(table.titles), *(len(row.cells) for row in table.rows)])
    titles = table.titles + [""] * (width - len(table.titles))
    everything = [Column(index, read_title(text)) for index, text in enumerate(titles)]
    ignored = {_find(everything, title, "--ignore-column") for title in choices.ignored}
    heeded = [each for each in everything if each not in ignored]
    fields, candidates = {}, {field: list[Column]() for field in _TITLES}
    for name, title in choices.chosen.items():
        field = "_".join(words_of(name))
        if field not in _TITLES:
            raise ValueError(f"--column: {shorten(name)} is no field; {suggest(field, _TITLES)}")
        del candidates[field]
        if title:
            found = _find(everything, title, f"--column {field}")
            usual = _known(found.title.key) or ("", 0)
            gross = field == "amount" and not found.title.has(OWING)
            rank = usual[1] if usual[0] == field else AMOUNT if gross else 0
            fields[field] = Column(found.index, found.title, rank)
    taken = {each.index for each in fields.values()}
    for each in heeded:
        if each.index not in taken and (meant := _meaning(each, table)) and meant[0] in candidates:
            candidates[meant[0]].append(Column(each.index, each.title, meant[1]))
    for field, fitting in candidates.items():
        if best := _best(field, fitting, table):
            fields[field] = best
    _require(fields, choices, everything)
    totals = [each for each in candidates.get("amount", []) if each.rank >= AMOUNT]
    total = next((each for each in totals if each != fields["amount"]), None)
    return Columns(fields, heeded, total)


def _require(fields: dict[str, Column], choices: Choices, everything: list[Column]) -> None:
    given = set(choices.given)
    if "amount" in fields and fields["amount"].title.currency:
        given.add("currency")
    if missing := [name for name in REQUIRED if name not in fields and name not in given]:
        names = ", ".join(name.replace("_", " ") for name in missing)
        flags = {"currency": ", or pass --currency", "failed_at": ", or pass --restart"}
        raise ValueError(
            f"no header row has the columns: {names}. The headers are: {_headers(everything)}. "
            f"Name one with --column {missing[0]}=HEADER{flags.get(missing[0], '')}"
        )
