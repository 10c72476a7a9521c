"""The report, against figures worked out on paper for a small ledger."""

import csv
import io
from datetime import UTC, datetime, timedelta

import pytest

from dunning.importing import export
from dunning.rules.experiments import arm_of
from tests.support.processes import cli
from tests.support.service import START

POLICIES = """
[[match]]
plan = "tested"
experiment = "window"
split = ["one_week", "two_weeks"]
"""


async def fails(service, name, at, amount, then, customer=None, **more):
    """`then` is what the gateway answers, or what is reported before any retry."""
    service.merchant.answer("succeeded" if then == "charged" else "do_not_honor")
    failure = {"subscription_id": name, "invoice_id": name, "amount": amount, "failed_at": at}
    failure |= {"customer": {"id": customer or name, "email": f"{name}@example.com"}}
    await service.client.report_failure(**service.failure(**failure | more))
    if then in {"paid", "void"}:
        await (service.client.mark_paid if then == "paid" else service.client.void)(name)


async def test_the_figures_of_a_small_ledger(mailing, inbox):
    march, april = (datetime(2026, month, 10, tzinfo=UTC) for month in (3, 4))
    now, unpaid = START, {"policy": "two_weeks"}
    await fails(mailing, "a", march, 1000, "charged")
    await fails(mailing, "b", march, 3000, "declined")
    await fails(mailing, "c", april, 2000, "paid", **unpaid)
    await fails(mailing, "d", april, 4000, "declined", **unpaid)
    await mailing.client.mark_paid("d", amount=500)
    await fails(mailing, "e", april, 700, "void", currency="EUR", **unpaid)
    # Paid at once, but too young to count in the rate.
    await fails(mailing, "f", now, 9000, "paid")
    await fails(mailing, "g", now, 100, "declined")
    assert await mailing.sql("SELECT FROM notices HAVING count(outcome) = count(*)")

    report = await mailing.client.report()
    assert (report.recovered, report.finished, report.recovery_rate) == (2, 5, 0.4)
    assert report.outcomes == {"recovered": 3, "canceled": 1, "forgiven": 1, "open": 1, "unpaid": 1}
    assert (report.canceled_share, report.unpaid_share) == (1 / 6, 1 / 6)
    euros, dollars = report.money
    assert (euros.forgiven, euros.recovery_rate) == (700, 0)
    assert (dollars.recovered, dollars.lost, dollars.at_risk, dollars.unpaid) == (
        12500,
        3000,
        3600,
        3500,
    )
    assert dollars.recovery_rate == (1000 + 2000 + 500) / 10000
    months = [(each.month, each.episodes, each.recovery_rate) for each in report.by_month]
    assert months == [("2026-03", 2, 1 / 2), ("2026-04", 3, 1 / 3), (f"{now:%Y-%m}", 2, None)]
    assert report.mails["sent"] == len(inbox.messages)
    assert (await mailing.metrics())["dunning_episodes", "forgiven"] == 1

    first = await mailing.client.report(until=datetime(2026, 4, 1, tzinfo=UTC))
    assert (first.episodes, first.recovery_rate, first.mails["sent"]) == (2, 0.5, 2)
    assert (await cli(mailing, "report")).stdout.startswith("Recovery rate: 40.0%, 2 of the 5")


async def test_an_experiment_counts_each_finished_customer_once(start_service, tmp_path):
    (tmp_path / "p.toml").write_text(POLICIES)
    service = await start_service(policies=tmp_path / "p.toml")
    arms = {"one_week": 1, "two_weeks": 1}
    short, long = (
        [c for c in "abcdefghijklmn" if arm_of("window", arms, c) == arm] for arm in arms
    )

    def ago(days):
        return START - timedelta(days=days)

    tested = {"plan": "tested"}
    await fails(service, "s1", ago(16), 1000, "charged", short[0], **tested)
    await fails(service, "s2", ago(15), 3000, "declined", short[0], **tested)
    await fails(service, "s3", ago(18), 2000, "declined", short[1], **tested)
    # Its own arm has finished with it, but the longer arm would not have.
    await fails(service, "s4", ago(10), 1000, "charged", short[2], **tested)
    await fails(service, "s5", ago(20), 5000, "charged", long[0], **tested)
    await fails(service, "s6", ago(20), 5000, "charged", long[1])

    [experiment] = (await service.client.report()).experiments
    one, two = experiment.arms
    assert (one.customers, one.unfinished, one.recovery_rate, one.mean_attempts) == (2, 1, 0.5, 1)
    assert (one.money[0].owed, one.money[0].recovered, two.customers) == (3000, 1000, 1)
    assert one.mean_days_to_recover == pytest.approx(16, abs=0.01)
    [difference] = experiment.differences
    assert (difference.difference, difference.clear, difference.more_needed) == (0.5, False, 800)
    assert "cannot tell them apart" in (await cli(service, "report")).stdout


async def test_a_debt_that_moves_counts_once_and_a_chargeback_that_is_not_chased_counts(service):
    client, old = service.client, {"policy": {"retries": ["1d"], "on_exhausted": "leave_open"}}
    march = datetime(2026, 3, 10, tzinfo=UTC)
    await fails(service, "lost", march, 1000, "paid", **old)
    await client.revoke("lost")
    await client.report_reversal("lost")
    await fails(service, "moved", march, 1000, "declined", **old)
    await client.mark_paid("renewal", subscription_id="moved")
    await service.advance("1m")
    await fails(service, "moved", None, 1000, "declined", invoice_id="next", **old)
    await client.mark_paid("moved")
    await client.mark_paid("next")
    report = await client.report()
    assert report.outcomes == {"reversed": 1, "continued": 1, "recovered": 1}
    assert (report.finished, report.recovery_rate, report.unpaid_share) == (1, 0, 0)


@pytest.mark.parametrize("name", ["=1+1", "a;=1+1", 'a;"=1+1;', " @x", "a\t-1"])
@pytest.mark.parametrize("separator", ",;\t")
def test_no_cell_of_the_csv_is_a_formula_whatever_the_separator(name, separator):
    line = io.StringIO()
    csv.writer(line).writerow(["id", export._cell(name), "end"])
    [cells] = csv.reader([line.getvalue()], delimiter=separator)
    assert not [cell for cell in cells if cell.strip().startswith(tuple("=+-@"))]
