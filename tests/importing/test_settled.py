"""No row with any sign of being settled is charged, however the file spells it."""

from random import Random

import pytest

from tests.importing.files import BASE, csv_of, read

NO_DATE = ["", "N/A", "-", "NULL", "0000-00-00 00:00:00"]
DATES = ["2026-04-25", "25/04/2026 10:00", "1777100000", "Apr 25, 2026"]
# Titles; what such a column holds for an open invoice; and what it holds for a settled one.
SIGNS = [
    (
        ["Status", "Invoice status", "Payment state", "Order Status", "Zahlungsstatus", "Statut"],
        ["open", "Past due", "UNPAID", "payment_failed", "Overdue", "offen"],
        ["paid", "Void", "Written off", "wc-completed", "Bezahlt", "Payée", "✔", "sorted by Jo"],
    ),
    (
        ["Paid", "Is paid", "Paid?", "Voided", "Refunded", "Settled", "Paid by card", "Bezahlt"],
        ["", "no", "FALSE", "0", "N", "nein"],
        ["yes", "TRUE", "1", "x", "Y", "✓", "ja", "WAHR", "paid", "cheque 1182"],
    ),
    (["Paid at", "Date paid", "Payment date", "Voided at (UTC)", "Closed on"], NO_DATE, DATES),
    (["Settlement date", "Written off on", "Canceled at", "Received"], NO_DATE, DATES),
    (
        ["Balance", "Amount remaining", "Outstanding", "Balance incl. VAT", "Balance in USD"],
        ["29.00"],
        ["0", "0.00", "$0.00", "-", "-5.00", "(5.00)", "0,00 €", "nil"],
    ),
    (
        ["Amount paid", "Total paid", "Paid to date", "Adjustments"],
        ["", "0", "0.00"],
        ["29.00", "30.00"],
    ),
    (["Amount refunded", "Refund"], ["", "0.00"], ["29.00", "-29.00"]),
    (["Unpaid", "Past due", "Not paid"], ["yes", "true"], ["no", "FALSE"]),
    (["Type", "Invoice type"], ["Invoice", "renewal"], ["Credit Memo", "refund", "ACCRECCREDIT"]),
    (["Do not charge", "Churned", "Success"], ["", "no"], ["yes", "TRUE"]),
    (
        ["Notes", "Comment", "Description"],
        ["", "not paid yet", "Paid plan"],
        ["PAID", "was voided"],
    ),
]
# Columns that look like signs, and are none.
DECOYS = {
    "Starting balance": "0.00",
    "Tax paid": "4.00",
    "Due date": "2026-04-23",
    "Next payment date": "2026-05-23",
    "Last payment date": "2026-03-23",
    "Email status": "delivered",
    "Customer status": "active",
    "Retries remaining": "0",
}


def respell(title, random):
    joined = random.choice([title, title.replace(" ", "_"), title.title().replace(" ", "")])
    return random.choice([str, str.upper, str.lower])(joined) if joined == title else joined


@pytest.mark.parametrize("seed", range(6))
def test_only_rows_without_a_sign_are_charged(tmp_path, seed):
    random = Random(seed)
    for _ in range(40):
        kinds = random.sample(SIGNS, random.randint(1, 4))
        columns = {respell(random.choice(titles), random): rest for titles, *rest in kinds}
        decoys = dict(random.sample(sorted(DECOYS.items()), 3))
        rows, owed = [], set()
        for number in range(8):
            row = BASE | decoys | {"Invoice ID": f"i{number}", "Subscription ID": f"s{number}"}
            row |= {title: random.choice(clean) for title, (clean, _) in columns.items()}
            if random.random() < 0.5:
                title = random.choice(sorted(columns))
                row[title] = random.choice(columns[title][1])
                # As in a list of payments, where the failed one has a row of its own.
                rows += [rows[-1] | {"Invoice ID": f"i{number}"}] if number - 1 in owed else []
            else:
                owed.add(number)
            rows.append(row)
        order = random.sample(sorted(rows[0]), len(rows[0]))
        text = csv_of(*({title: row[title] for title in order} for row in rows))
        charged = {(f.invoice_id, f.amount) for f in read(tmp_path, text).failures.values()}
        assert charged == {(f"i{number}", 2900) for number in owed}, text
