"""Signed, expiring links to one subscription's recovery page."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from hashlib import sha256

from itsdangerous import BadData, URLSafeSerializer

from dunning.clock import Clock
from dunning.rules.agenda import agenda
from dunning.rules.state import Subscription
from dunning.settings import Settings
from dunning.store import reads
from dunning.store.database import Database

OUTLASTS = timedelta(days=60)

_DAY = 86400


@dataclass(frozen=True)
class Claim:
    subscription_id: str
    holder: str
    expired: bool

    def fits(self, state: Subscription) -> bool:
        """A subscription that has passed to another customer is closed to the first."""
        return self.holder == _holder(state)


def _holder(state: Subscription) -> str:
    return sha256(f"{state.seed}{state.customer_id}".encode()).hexdigest()[:8]


class Links:
    def __init__(self, secret: str, public_url: str | None, clock: Clock) -> None:
        self.public_url, self._clock = public_url, clock
        self._signer = URLSafeSerializer(
            secret, "recovery", signer_kwargs={"digest_method": sha256}
        )

    def token(self, state: Subscription, until: datetime) -> str:
        # In whole days, so that the link is the same each time it is asked for.
        return self._signer.dumps([state.id, _holder(state), int(until.timestamp()) // _DAY + 1])

    def url(self, state: Subscription, until: datetime | None = None) -> str | None:
        if not self.public_url:
            return None
        last = max([self._clock.now(), *(upcoming.at for upcoming in agenda(state))])
        return f"{self.public_url}/recover/{self.token(state, until or last + OUTLASTS)}"

    def brief_url(self, state: Subscription) -> str | None:
        """For another site, which gets a link that lasts a day or two, and not the customer's."""
        return self.url(state, self._clock.now() + timedelta(days=1))

    def read(self, token: str) -> Claim | None:
        try:
            subscription_id, holder, day = self._signer.loads(token)
        except BadData:
            return None
        return Claim(subscription_id, holder, self._clock.now().timestamp() > day * _DAY)


async def load_links(settings: Settings, database: Database) -> Links:
    return Links(await reads.secret(database, "links"), settings.public_url, database.clock)
