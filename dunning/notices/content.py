"""The true sentences about a subscription as it stands."""

from datetime import UTC, datetime

from dunning.notices.names import is_card, item_name, method_name
from dunning.notices.translations import Translator
from dunning.rules.access import access_ends_at
from dunning.rules.customer_requests import why_no_try
from dunning.rules.debits import is_debit
from dunning.rules.declines import lacks_funds
from dunning.rules.queueing import holds_the_ending
from dunning.rules.renewals import needs_new_card, renewal_after_expiry
from dunning.rules.state import Subscription
from dunning.store.labels import Labels

# A line of "What happens next", and its time. What is so already has the earliest.
_Line = tuple[datetime, str]
_NOW = datetime.min.replace(tzinfo=UTC)


class Content:
    def __init__(self, say: Translator, state: Subscription, labels: Labels, now: datetime) -> None:
        self._say, self._state, self._labels, self._now = say, state, labels, now

    @property
    def item(self) -> str:
        return item_name(self._state, self._labels)

    @property
    def method(self) -> str:
        """The method that has failed, or that has paid."""
        state = self._state
        method = state.paid_with if state.status == "active" else state.method
        if method is None or state.decline_code == "no_payment_method":
            return ""
        return method_name(self._say, method, self._labels.of(method, state))

    @property
    def _on_backup(self) -> bool:
        state = self._state
        return bool(state.set_aside) and (state.in_arrears or state.paid_with == state.method)

    @property
    def facts(self) -> list[str]:
        """What it is for, and what pays it."""
        say, facts = self._say, []
        method_label = "label_backup" if self._on_backup else "label_method"
        for key, value in (("label_item", self.item), (method_label, self.method)):
            if value:
                labelled = say.knows(key, "labelled")
                facts.append(say("labelled", label=say(key), value=value) if labelled else value)
        return facts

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

    def _join(self, *sentences: str) -> str:
        gap = "" if self._say.language[:2] in {"ja", "zh"} else " "
        return gap.join(filter(None, sentences))

    @property
    def lead(self) -> str:
        say, state = self._say, self._state
        if state.status == "canceled":
            return say("lead_canceled")
        if state.in_arrears:
            backup = say("lead_backup_tried") if self._on_backup else ""
            return self._join(say("lead_owing"), backup, self.cause)
        return self._join(say("lead_backup_paid") if self._on_backup else "", say("lead_settled"))

    @property
    def cause(self) -> str:
        """Few causes are named. Any other, above all a lost or stolen card, is just "declined"."""
        say, state, code = self._say, self._state, self._state.decline_code
        other = "_other" if self.family == "other" else ""
        if state.block == "manual":
            return say("cause_manual")
        if state.block == "authenticate":
            return say(f"cause_authenticate{other}")
        if any(invoice.queued == "disputed" for invoice in state.open_invoices):
            return say("cause_reversed")
        if self.lacks_funds:
            return say(f"cause_insufficient_funds{other}")
        expired = code == "expired_card" and self.family == "card"
        if state.block != "hard" and (expired or code == "no_payment_method"):
            return say(f"cause_{code}")
        if self.family == "debit":
            return say("cause_account" if state.block == "hard" else "cause_returned")
        return say(f"cause_replace{other}" if state.block == "replace" else "cause_declined")

    @property
    def lacks_funds(self) -> bool:
        state = self._state
        return state.block != "hard" and lacks_funds(state.decline_code, state.method.kind)

    @property
    def family(self) -> str:
        """The words differ for a `card`, a bank `debit`, and any `other` method."""
        kind = self._state.method.kind
        if is_debit(kind, self._state.decline_code):
            return "debit"
        return "card" if is_card(kind) else "other"

    @property
    def request(self) -> str:
        say, state, family = self._say, self._state, self.family
        if state.action != "update_card":
            return say(f"ask_{state.action}")
        if state.next_retry_at:
            ask = say("ask_or_wait" if family == "card" else f"ask_or_wait_{family}")
        else:
            ask = say(f"ask_update_{family}")
        may_try = self.lacks_funds and not why_no_try(state, self._now)
        return self._join(
            ask, say("ask_try_again") if may_try and say.knows("ask_try_again") else ""
        )

    @property
    def button(self) -> str:
        action, family = self._state.action, self.family
        if action == "update_card" and family != "card":
            return self._say("button_update_debit")
        other = "_other" if action == "authenticate" and family == "other" else ""
        return self._say(f"button_{action}{other}")

    @property
    def banner(self) -> str:
        if self._state.attempt:
            said = self._say("banner_confirming", amount=self.amount)
        else:
            said = self._join(self._say("banner", amount=self.amount), self._access()[1])
        return (
            f"{said} ({', '.join(named)})"
            if (named := [*filter(None, (self.item, self.method))])
            else said
        )

    @property
    def consequences(self) -> list[str]:
        """What happens next, and when access ends, in the order of their dates."""
        say, state = self._say, self._state
        if state.status == "canceled":
            return [say("no_more_charges"), self._access()[1]]
        if not state.in_arrears:
            ends = [say("will_cancel", date=say.moment(state.cancel_at))] if state.cancel_at else []
            return [say("access_full"), *ends]
        if state.halted:
            return [say("paused")]
        lines = [line for line in (self._next_attempt(), self._ending()) if line]
        lines += self._access_among(lines)
        return [text for _, text in sorted(lines, key=lambda line: line[0])]

    def _before_cancellation(self, at: datetime | None) -> bool:
        return at is not None and (self._state.cancel_at is None or at < self._state.cancel_at)

    def _next_attempt(self) -> _Line | None:
        state = self._state
        at = state.allowed_at if state.wanted or state.round else state.next_retry_at
        if at and self._before_cancellation(at):
            return at, self._say("next_retry", date=self._say.date(at))
        return None if self._state.block == "manual" else (_NOW, self._say("no_retry"))

    def _ending(self) -> _Line | None:
        say, state, episode = self._say, self._state, self._state.episode
        assert episode is not None
        if state.cancel_at and not self._before_cancellation(episode.deadline):
            return state.cancel_at, say("will_cancel", date=say.moment(state.cancel_at))
        if episode.deadline is None or holds_the_ending(state):
            return None
        ending = "cancel" if episode.cancel_unpaid_at else episode.policy.on_exhausted
        if ending == "leave_open":
            return None
        return episode.deadline, say(f"else_{ending}", date=say.moment(episode.deadline))

    def _access(self) -> _Line:
        say, state, episode = self._say, self._state, self._state.episode
        end = access_ends_at(state)
        if state.access != "none" and end is None:
            return _NOW, say("access_full" if state.access == "full" else "access_limited")
        if state.access == "none" or end is None or episode is None:
            return _NOW, say("access_paused" if state.in_arrears else "access_ended")
        if state.access == "limited":
            return end, say("access_limited_until", date=say.moment(end))
        if (full := episode.grace_ends_at) < end:
            return full, say("access_full_then_limited", date=say.moment(full), end=say.moment(end))
        return end, say("access_until", date=say.moment(end))

    def _access_among(self, others: list[_Line]) -> list[_Line]:
        """The sentence that has two dates is split where another falls between them."""
        say, (first, text), end = self._say, self._access(), access_ends_at(self._state)
        between = end and first > _NOW and any(first < at < end for at, _ in others)
        if not (end and between and say.knows("access_full_until", "access_ends")):
            return [(first, text)]
        return [
            (first, say("access_full_until", date=say.moment(first))),
            (end, say("access_ends", date=say.moment(end))),
        ]


class RenewalContent(Content):
    """Of a coming renewal of a subscription that is in good standing."""

    def __init__(self, say: Translator, state: Subscription, labels: Labels, now: datetime) -> None:
        assert state.cycle is not None
        self._cycle = cycle = state.cycle
        upcoming = {"plan": cycle.change.plan} if cycle.change else {}
        super().__init__(say, state.model_copy(update=upcoming), labels, now)
        self._expires_before = renewal_after_expiry(state) if needs_new_card(state) else None

    @property
    def method(self) -> str:
        method = self._state.method
        return method_name(self._say, method, self._labels.of(method, self._state))

    @property
    def amount(self) -> str:
        return self._say.money(self._cycle.next_amount, self._cycle.currency)

    @property
    def amount_label(self) -> str:
        return self._say("amount_renewal")

    @property
    def lead(self) -> str:
        say, cycle, before = self._say, self._cycle, self._expires_before
        changes = say("lead_new_price") if cycle.next_amount != cycle.amount else ""
        expires = say("ask_before_expiry", date=say.date(before)) if before else ""
        if before == cycle.period_end and not changes:
            return expires
        return self._join(say("lead_renewal", date=say.moment(cycle.period_end)), changes, expires)

    @property
    def request(self) -> str:
        """The lead has it, since it names the same renewal."""
        return ""

    @property
    def button(self) -> str:
        return self._say("button_update_card")

    @property
    def consequences(self) -> list[str]:
        by_hand = self._state.block == "manual"
        charge = "renewal_by_hand" if by_hand else "renewal_charge"
        return [
            self._say("renewal_new_card" if self._expires_before else charge),
            self._say("renewal_opt_out"),
        ]
