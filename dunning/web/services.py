"""What the routes work with."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Annotated
from urllib.parse import unquote

from fastapi import BackgroundTasks, Depends, Request
from pydantic import BeforeValidator

from dunning.rules.fields import Id
from dunning.rules.policy import Policies
from dunning.schemas import Receipt
from dunning.settings import Settings
from dunning.store.database import Database
from dunning.store.intake import Intake, open_intake
from dunning.store.relay import Waker

Work = Callable[[Intake], Awaitable[None]]


@dataclass(frozen=True)
class Services:
    settings: Settings
    database: Database
    policies: Policies
    waker: Waker

    async def accept(
        self, work: Work, later: BackgroundTasks, key: str | None = None, fingerprint: str = ""
    ) -> Receipt:
        """Commit the inputs. Their signals follow the answer, so Temporal cannot hold it up."""
        async with open_intake(self.database) as intake:
            if key:
                await intake.claim_key(key, fingerprint)
            if not intake.duplicate:
                await work(intake)
        if intake.wakeups:
            later.add_task(self.waker.wake, intake.wakeups)
        return Receipt(duplicate=intake.duplicate)


async def _services(request: Request) -> Services:
    services: Services = request.app.state.services
    return services


Wired = Annotated[Services, Depends(_services)]
PathId = Annotated[Id, BeforeValidator(lambda value: unquote(value))]
