"""What is harsh about a policy, though it is allowed."""

from datetime import timedelta

from dunning.rules.policy import Policy
from dunning.rules.times import spell

_FAIR = timedelta(days=7)


def _harshness(policy: Policy) -> list[str]:
    """Each is a clause that follows the policy's name."""
    deadline, found = policy.retries[-1], []
    cancels = policy.on_exhausted == "cancel"
    warns = policy.notices and any(at < deadline for at in policy.reminders)
    if cancels and not warns:
        found.append(f"cancels after {spell(deadline)} with no warning")
    elif policy.on_exhausted == "unpaid" and policy.cancel_unpaid_after and not policy.notices:
        found.append("cancels what stays unpaid with no warning")
    if cancels and policy.on_hard_decline == "end":
        found.append("cancels at once after a hard decline")
    if deadline < _FAIR and policy.on_exhausted != "leave_open":
        found.append(f"leaves only {spell(deadline)} to pay")
    return found


def advice(policy: Policy) -> str | None:
    clauses = _harshness(policy)
    return f"Policy {policy.name} {', and '.join(clauses)}." if clauses else None


GENTLER = "The preset four_weeks reminds the customer three times, and cancels nothing."
