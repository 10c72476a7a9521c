"""Accepting many failures in one request. Each row is answered as if it had come alone."""

from collections.abc import Iterator, Sequence
from http import HTTPStatus

from pydantic import ValidationError

from dunning.errors import RejectedError
from dunning.rules.policy import Policy
from dunning.schemas import FieldFault, RenewalFailure, RowReceipt, policy_for
from dunning.store import failures
from dunning.store.inbox import Origin
from dunning.store.intake import CLOCK_SKEW, Intake, not_after, open_intake
from dunning.store.signals import Signal
from dunning.web.problems import malformed
from dunning.web.services import Services

# Postgres has room for about 6,000 locks in all, and each row of a transaction holds one.
_ROWS_TOGETHER = 250
_TAKEN = RowReceipt(status=HTTPStatus.ACCEPTED)

_Rows = dict[int, tuple[RenewalFailure, Policy]]


def _refusal(error: RejectedError) -> RowReceipt:
    errors = [FieldFault(field=field, message=text) for field, text in error.fields]
    return RowReceipt(status=error.status, accepted=False, why=str(error), errors=errors)


def _receipt(intake: Intake) -> RowReceipt:
    return RowReceipt(status=HTTPStatus.ACCEPTED, **dict(intake.receipt))


def _runs(rows: _Rows) -> Iterator[_Rows]:
    """Stretches in which no row concerns another, so that their order does not matter."""
    run: _Rows = {}
    seen: set[tuple[int, str]] = set()
    for number, (failure, policy) in rows.items():
        ids = set(enumerate((failure.subscription_id, failure.invoice_id, failure.customer.id)))
        if ids & seen or len(run) == _ROWS_TOGETHER:
            yield run
            run, seen = {}, set()
        run[number] = failure, policy
        seen |= ids
    if run:
        yield run


class Batch:
    def __init__(self, services: Services, origin: Origin, key: str | None) -> None:
        self._services, self._origin, self._key = services, origin, key
        self._answers: dict[int, RowReceipt] = {}
        self.signals: list[Signal] = []

    async def accept(self, given: Sequence[object]) -> list[RowReceipt]:
        rows: _Rows = {}
        now = self._services.database.clock.now()
        for number, row in enumerate(given):
            try:
                failure = RenewalFailure.model_validate(row)
                not_after("failed_at", failure.failed_at, now, CLOCK_SKEW)
                rows[number] = failure, policy_for(failure, self._services.policies)
            except ValidationError as error:
                self._answers[number] = _refusal(malformed(error.errors(), "row"))
            except RejectedError as error:
                self._answers[number] = _refusal(error)
        for run in _runs(rows):
            await self._accept_together(run)
            for number in sorted(run.keys() - self._answers.keys()):
                self._answers[number] = await self._accept_alone(number, *run[number])
        return [self._answers[number] for number in range(len(given))]

    async def _accept_together(self, run: _Rows) -> None:
        # One that has something to be told gets a receipt of its own.
        plain = [(failure, policy) for failure, policy in run.values() if not failure.left_out]
        async with (
            self._services.batches,
            open_intake(self._services.database, self._origin) as intake,
        ):
            stored = await failures.accept_firsts(intake, plain)
            taken = [number for number, (each, _) in run.items() if each.invoice_id in stored]
            if self._key:
                await intake.keep_keys([self._key_of(number) for number in taken])
        self.signals += intake.signals
        self._answers |= dict.fromkeys(taken, _TAKEN)

    def _key_of(self, number: int) -> str:
        """Each row has its own, since a request that fails midway has stored only some."""
        return f"{self._key}\n{number}"

    async def _accept_alone(
        self, number: int, failure: RenewalFailure, policy: Policy
    ) -> RowReceipt:
        try:
            async with open_intake(self._services.database, self._origin) as intake:
                if self._key:
                    await intake.claim_key(self._key_of(number), "")
                if not intake.duplicate:
                    await failures.judge(intake, failure, policy)
                    if self._key:
                        await intake.keep_receipt(self._key_of(number))
        except RejectedError as error:
            return _refusal(error)
        self.signals += intake.signals
        return _receipt(intake)
