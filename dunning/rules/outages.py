"""Declines that blame the processor or the bank's systems, and say nothing of the customer."""

from datetime import datetime, timedelta

from dunning.rules.state import Outage, Round
from dunning.rules.step import Step
from dunning.rules.times import when

# Each counts from the decline before it.
GAPS = (timedelta(hours=1), timedelta(hours=6), timedelta(days=1), timedelta(days=2))


def wait_out(step: Step, round_: Round, declined_at: datetime) -> None:
    """Plan to try the round again, unless the outage has lasted too long to be one."""
    if round_.outages >= len(GAPS):
        why = f"It has met an outage {round_.outages + 1} times, and now counts as a soft decline."
        step.note("outage", why)
        return
    again = {"outages": round_.outages + 1, "why": "it met an outage, and is tried again"}
    retry_at = declined_at + GAPS[round_.outages]
    step.episode.outage = Outage(round=round_.model_copy(update=again), retry_at=retry_at)
    why = "That is an outage at the processor or the bank, and uses up no retry."
    step.note("outage", f"{why} It is tried again on {when(step.state.not_before(retry_at))}.")
