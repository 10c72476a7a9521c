"""News that names methods and attempts, arriving in an awkward order."""

from datetime import UTC, datetime, timedelta

import pytest

from dunning.rules import inputs
from dunning.rules.machine import advance
from dunning.rules.policy import PRESETS
from dunning.rules.rewinds import rewound_from
from dunning.rules.state import Method, Subscription

NOW = datetime(2026, 5, 1, tzinfo=UTC)


class Hand:
    def __init__(self):
        self.state, self.flags = Subscription(id="sub"), []

    def __call__(self, *commands, answer=None, code=None):
        batch = [inputs.Input(id=1, command=command) for command in commands]
        said = answer and inputs.Answer(
            attempt_id=self.state.attempt.id, status=answer, decline_code=code
        )
        step = advance(self.state, batch, NOW, said)
        self.flags += [entry.value for entry in step.entries if entry.kind == "flag"]
        self.state = step.state
        return self.state


def failure(method, code="do_not_honor", invoice="in_1", days_ago=0):
    return inputs.RenewalFailed(
        invoice_id=invoice,
        customer_id="cus",
        amount=2900,
        currency="USD",
        failed_at=NOW - timedelta(days=days_ago),
        policy=PRESETS["three_weeks"],
        decline_code=code,
        method=Method(id=method),
    )


def card(method, hours_ago=0):
    return inputs.CardUpdated(at=NOW - timedelta(hours=hours_ago), method=Method(id=method))


def test_an_undated_failure_of_the_old_card_does_not_undo_a_fresh_update():
    state = Hand()(card("pm_new", hours_ago=1), failure("pm_old", "lost_card"))
    assert (state.status, state.attempt.method_id) == ("past_due", "pm_new")
    assert state.barred_methods == ["pm_old"]


def test_long_after_an_update_the_failure_says_which_method_is_in_use():
    state = Hand()(card("pm_new", hours_ago=100), failure("pm_newer"))
    assert (state.method.id, state.attempt) == ("pm_newer", None)


def test_an_older_failure_does_not_bring_its_card_back():
    state = Hand()(failure("pm_new"), failure("pm_old", "lost_card", "in_0", days_ago=30))
    assert (state.status, state.method.id, state.block) == ("past_due", "pm_new", None)


def test_a_card_reported_again_while_it_is_declined_as_stolen_stays_barred():
    hand = Hand()
    hand(failure("pm_old"), card("pm_x"))
    state = hand(card("pm_x"), answer="declined", code="stolen_card")
    assert (state.block, state.attempt) == ("hard", None)


def test_a_withdrawn_charge_that_lands_after_all_is_flagged():
    hand = Hand()
    attempt = hand(failure("pm_old"), inputs.Retry()).attempt
    hand(inputs.InvoicePaid(invoice_id="in_1"), answer="withdrawn")
    hand(inputs.InvoicePaid(invoice_id="in_1", attempt_id=attempt.id))
    assert hand.flags == ["refund"]


def test_a_payment_of_an_invoice_that_failed_after_cancellation_is_flagged():
    hand = Hand()
    hand(inputs.Revoke(), failure("pm_old"), inputs.InvoicePaid(invoice_id="in_1"))
    assert hand.flags == ["failed_after_cancel", "refund"]


def test_an_account_that_is_named_again_during_its_debit_is_still_the_one_returned():
    hand, debit = Hand(), {"method": Method(id="ba", kind="bacs_debit")}
    hand(failure("ba", "0").model_copy(update=debit), inputs.Retry())
    state = hand(card("ba"), answer="declined", code="1")
    assert (state.block, state.attempt) == ("hard", None)


def test_a_payment_that_the_database_lost_pauses_the_episode():
    hand = Hand()
    before = hand(failure("pm_old"))
    rewound = rewound_from(hand(inputs.InvoicePaid(invoice_id="in_1")))
    hand.state = before
    state = hand(rewound, card("pm_new"))
    assert (state.paused, state.attempt, hand.flags) == (True, None, ["database_rewound"])


def test_a_lost_charge_that_was_reported_and_went_back_is_not_made_again_under_its_key():
    lost = Hand()(failure("pm_old"), card("pm_new")).attempt.id
    hand = Hand()
    hand(failure("pm_old"), inputs.InvoicePaid(invoice_id="in_1", attempt_id=lost))
    policy = PRESETS["three_weeks"]
    hand(inputs.InvoiceReversed(invoice_id="in_1", at=NOW, attempt_id=lost, policy=policy))
    assert hand(card("pm_new")).attempt.id != lost


@pytest.mark.parametrize("order", ["reported first", "put back first", "in one step"])
def test_a_lost_charge_that_is_both_reported_and_put_back_counts_once(order):
    hand = Hand()
    before = hand(failure("pm_old"))
    rewound = rewound_from(hand(card("pm_new")))
    hand.state, paid = before, inputs.InvoicePaid(invoice_id="in_1", attempt_id=rewound.attempt.id)
    steps = {"reported first": [[paid], [rewound]], "put back first": [[rewound], [paid]]}
    for news in steps.get(order, [[rewound, paid]]):
        state = hand(*news)
    assert (state.status, state.attempt, state.invoice("in_1").received) == ("active", None, 2900)
    assert hand.flags == ["database_rewound"]


@pytest.mark.parametrize("obstacle", ["amount_too_small", "a debit that is spent"])
def test_a_backups_last_try_that_cannot_be_made_gives_the_method_back_at_once(obstacle):
    hand, backup = Hand(), Method(id="ba", kind="sepa_debit")
    policy = PRESETS["two_weeks"].model_copy(update={"use_backup": True})
    hand(failure("pm_x", days_ago=20).model_copy(update={"policy": policy, "backups": [backup]}))
    if obstacle == "amount_too_small":
        assert hand(answer="declined").attempt.method_id == "ba"
        state = hand(answer="declined", code=obstacle)
    else:
        hand.state.invoice("in_1").returns = {"ba": 3}
        state = hand(answer="declined")
    assert (state.method.id, state.block, state.attempt) == ("pm_x", None, None)
