"""Which of a subscription's waiting notices goes now. Mail and posted notices share this check."""

from dataclasses import dataclass
from hashlib import sha256

from dunning.rules.notices import weightiest
from dunning.store import holds, notices, snapshots
from dunning.store.database import Database
from dunning.store.notices import Waiting
from dunning.store.outbox import Outbox
from dunning.store.snapshots import Snapshot


@dataclass(frozen=True)
class Turn:
    snapshot: Snapshot
    chosen: Waiting | None
    # These have become untrue, or are outweighed.
    overtaken: list[Waiting]

    def key(self, notice: Waiting) -> str:
        """The same for each copy of a notice."""
        named = f"{self.snapshot.state.seed}\0notice\0{notice.number}"
        return sha256(named.encode()).hexdigest()[:32]


async def next_turn(
    database: Database, subscription_id: str, destination: str, outbox: Outbox
) -> Turn | None:
    """None if nothing can be said just now."""
    waiting = await notices.waiting(database, subscription_id, destination, outbox)
    async with database.connection() as db:
        snapshot = await snapshots.read_existing(db, subscription_id, 1)
        on_hold = snapshot.on_hold and await holds.tell(db, subscription_id)
    state = snapshot.state
    # An input or an open attempt may be the payment.
    if snapshot.inputs or state.attempt or on_hold:
        outbox.held_at = snapshot.version
        return None
    # A notice decided since the outbox was leased may outweigh these: start again with it.
    if snapshot.backlog.get(destination, 0) > outbox.wanted or not outbox.has_time:
        return None
    current = {each.kind: each for each in waiting if each.episode == state.episodes}
    kind = weightiest(current, state)
    chosen = current[kind] if kind else None
    return Turn(snapshot, chosen, [each for each in waiting if each is not chosen])
