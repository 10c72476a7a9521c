"""The true sentences about a subscription as it stands."""

from datetime import datetime

from dunning.notices.translations import Translator
from dunning.rules.access import access_ends_at
from dunning.rules.debits import is_debit
from dunning.rules.declines import lacks_funds
from dunning.rules.queueing import holds_the_ending
from dunning.rules.state import Subscription

# Only these causes are named. Any other, above all a lost or stolen card, is just "declined".
_NAMED_CAUSES = {"expired_card", "no_payment_method"}


class Content:
    def __init__(self, say: Translator, state: Subscription) -> None:
        self._say, self._state = say, state

    @property
    def amount(self) -> str:
        state = self._state
        if state.currency and state.amount_due:
            return self._say.money(state.amount_due, state.currency)
        paid = state.receipt if state.status == "active" else None
        return self._say.money(paid.amount, paid.currency) if paid else ""

    @property
    def amount_label(self) -> str:
        if self._state.in_arrears:
            return self._say("amount_due")
        return self._say("amount_unpaid" if self._state.status == "canceled" else "amount_paid")

    @property
    def lead(self) -> str:
        if self._state.in_arrears:
            return f"{self._say('lead_owing')} {self.cause}"
        return self._say("lead_canceled" if self._state.status == "canceled" else "lead_settled")

    @property
    def cause(self) -> str:
        state = self._state
        if state.block in {"manual", "authenticate"}:
            return self._say(f"cause_{state.block}")
        if any(invoice.queued == "disputed" for invoice in state.open_invoices):
            return self._say("cause_reversed")
        if state.block != "hard" and lacks_funds(state.decline_code, state.method.kind):
            return self._say("cause_insufficient_funds")
        if state.block != "hard" and state.decline_code in _NAMED_CAUSES:
            return self._say(f"cause_{state.decline_code}")
        if self._is_debit:
            return self._say("cause_account" if state.block == "hard" else "cause_returned")
        return self._say("cause_replace" if state.block == "replace" else "cause_declined")

    @property
    def request(self) -> str:
        if self._state.action == "update_card" and self._state.next_retry_at:
            return self._say("ask_or_wait_debit" if self._is_debit else "ask_or_wait")
        return self._say(f"ask_{self._action}")

    @property
    def button(self) -> str:
        return self._say(f"button_{self._action}")

    @property
    def _is_debit(self) -> bool:
        return is_debit(self._state.method.kind, self._state.decline_code)

    @property
    def _action(self) -> str | None:
        action = self._state.action
        return "update_debit" if action == "update_card" and self._is_debit else action

    @property
    def banner(self) -> str:
        if self._state.attempt:
            return self._say("banner_confirming", amount=self.amount)
        return f"{self._say('banner', amount=self.amount)} {self._access()}"

    @property
    def consequences(self) -> list[str]:
        """What happens next, and when access ends."""
        say, state = self._say, self._state
        if state.status == "canceled":
            return [say("no_more_charges"), self._access()]
        if not state.in_arrears:
            ends = [say("will_cancel", date=say.moment(state.cancel_at))] if state.cancel_at else []
            return [say("access_full"), *ends]
        if state.halted:
            return [say("paused")]
        return [line for line in (self._next_attempt(), self._ending(), self._access()) if line]

    def _before_cancellation(self, at: datetime | None) -> bool:
        return at is not None and (self._state.cancel_at is None or at < self._state.cancel_at)

    def _next_attempt(self) -> str | None:
        state = self._state
        at = state.allowed_at if state.wanted or state.round else state.next_retry_at
        if at and self._before_cancellation(at):
            return self._say("next_retry", date=self._say.date(at))
        return None if self._state.block == "manual" else self._say("no_retry")

    def _ending(self) -> str | None:
        say, state, episode = self._say, self._state, self._state.episode
        assert episode is not None
        if state.cancel_at and not self._before_cancellation(episode.deadline):
            return say("will_cancel", date=say.moment(state.cancel_at))
        if episode.deadline is None or holds_the_ending(state):
            return None
        ending = "cancel" if episode.cancel_unpaid_at else episode.policy.on_exhausted
        if ending == "leave_open":
            return None
        return say(f"else_{ending}", date=say.moment(episode.deadline))

    def _access(self) -> str:
        say, state, episode = self._say, self._state, self._state.episode
        end = access_ends_at(state)
        if state.access != "none" and end is None:
            return say("access_full" if state.access == "full" else "access_limited")
        if state.access == "none" or end is None or episode is None:
            return say("access_paused" if state.in_arrears else "access_ended")
        if state.access == "limited":
            return say("access_limited_until", date=say.moment(end))
        if episode.grace_ends_at < end:
            full = say.moment(episode.grace_ends_at)
            return say("access_full_then_limited", date=full, end=say.moment(end))
        return say("access_until", date=say.moment(end))


class RenewalContent(Content):
    """Of the coming renewal of a subscription that is in good standing."""

    def __init__(self, say: Translator, state: Subscription) -> None:
        super().__init__(say, state)
        assert state.cycle is not None
        self._cycle = state.cycle

    @property
    def amount(self) -> str:
        return self._say.money(self._cycle.amount, self._cycle.currency)

    @property
    def amount_label(self) -> str:
        return self._say("amount_renewal")

    @property
    def lead(self) -> str:
        return self._say("lead_renewal", date=self._say.moment(self._cycle.period_end))

    @property
    def consequences(self) -> list[str]:
        by_hand = self._state.block == "manual"
        return [
            self._say("renewal_by_hand" if by_hand else "renewal_charge"),
            self._say("renewal_opt_out"),
        ]
