"""What Temporal UI shows of an episode."""

import re
from collections.abc import Sequence

from temporalio import workflow

from dunning.rules.agenda import agenda, outlook
from dunning.rules.money import money
from dunning.rules.redelivery import BILLING
from dunning.rules.state import Subscription
from dunning.rules.step import Entry, Step
from dunning.rules.times import when
from workflows.contract import CUSTOMER, POLICY, STATUS

_STATUS = {
    "trialing": "Trialing",
    "active": "Active",
    "past_due": "Past due",
    "unpaid": "Unpaid",
    "canceled": "Canceled",
}
_ACCESS = {"full": "full access", "limited": "limited access", "none": "no access"}
_BENEFITS = {"full": "Restore benefits", "limited": "Limit benefits", "none": "Revoke benefits"}
_DESTINATIONS = {BILLING: "Tell Stripe", "clock": "Set the renewal clock"}
_UPCOMING_SHOWN = 7

HELP = (
    "**To charge a new card now**, send the signal `card_updated`.\n\n"
    "**To stop the charges**, revoke the subscription. Canceling or terminating this workflow "
    "does not stop them: it starts again when something is next due."
)


def plain(text: str) -> str:
    """Escape text for Markdown. Ids come from outside, and must not become links or markup."""
    return re.sub(
        r"[\\`*\[\]<>|&~#!@$]|(?<![^\W_])_|_(?![^\W_])|:(?=/)|(?<=www)\.", r"\\\g<0>", text
    )


def summary(customer_id: str | None, owed: str | None) -> str:
    """One line, within the 200 bytes that Temporal allows."""
    what = f"Recover {owed} from" if owed else "Subscription of"
    return f"{what} {plain(customer_id or 'an unknown customer')}".encode()[:200].decode(
        errors="ignore"
    )


def delivery_label(destination: str, state: Subscription) -> str:
    return (
        _BENEFITS[state.access]
        if destination == "benefits"
        else _DESTINATIONS.get(destination, f"Send {destination}")
    )


def details(state: Subscription, recent: Sequence[Entry]) -> str:
    headline = [f"**{_STATUS[state.status]}**", _ACCESS[state.access]]
    if episode := state.episode:
        headline += [
            f"**{money(state.amount_due, episode.currency)}** owed",
            f"failed {when(episode.past_due_at)}",
            f"policy {plain(episode.policy.name)}",
        ]
    lines = [" · ".join(headline), "", outlook(state)]
    if upcoming := agenda(state)[:_UPCOMING_SHOWN]:
        lines += ["", "**What happens next**", ""]
        lines += [f"- {when(each.at)}: **{each.label}**. {each.why}" for each in upcoming]
    if recent:
        lines += ["", "**What happened last**", ""]
        lines += [f"- {when(entry.at)}: {plain(_sentence(entry))}" for entry in recent]
    return "\n".join(lines)


def _sentence(entry: Entry) -> str:
    now = {"status": _STATUS, "access": _ACCESS}.get(entry.kind, {}).get(entry.value or "")
    return f"Now {now.lower()}. {entry.why}" if now else entry.why


def step_label(step: Step) -> str:
    kinds = dict.fromkeys(entry.kind for entry in step.entries if entry.kind != "event")
    return f"Record: {', '.join(kinds) or 'no change'}"


def update_search_attributes(state: Subscription) -> None:
    shown = workflow.info().typed_search_attributes
    policy = state.episode.policy.name if state.episode else None
    wanted = ((STATUS, state.status), (CUSTOMER, state.customer_id), (POLICY, policy))
    changes = [key.value_set(value) for key, value in wanted if value and shown.get(key) != value]
    if changes:
        workflow.upsert_search_attributes(changes)
