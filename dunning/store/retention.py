"""Removing what only served to deliver or deduplicate. The money record is never removed."""

from datetime import timedelta

from dunning.store.database import Database

_BATCH = 5000

# Unapplied inputs stay, among them reports of an invoice that is not known yet. So do those that
# nothing else would recognise when they are repeated.
_OLD = {
    "inputs": "applied_at < dunning_now() - $1::interval"
    " AND (once IS NULL OR invoice_id IS NOT NULL)",
    "idempotency_keys": "created_at < dunning_now() - $1::interval",
    "stripe_events": "check_at IS NULL AND received_at < dunning_now() - $1::interval",
    "dunning_mails": "at < dunning_now() - $1::interval",
    "method_tries": "at < dunning_now() - $1::interval",
}


async def remove_old(database: Database, keep: timedelta) -> dict[str, int]:
    removed = dict.fromkeys(_OLD, 0)
    for table, old in _OLD.items():
        some = f"ARRAY(SELECT ctid FROM {table} WHERE {old} LIMIT {_BATCH})"  # noqa: S608
        delete = f"DELETE FROM {table} WHERE ctid = ANY ({some})"  # noqa: S608
        count = _BATCH
        while count == _BATCH:
            async with database.connection() as db:
                status = await db.execute(delete, keep, timeout=600)
            count = int(status.split()[1])
            removed[table] += count
    return removed
