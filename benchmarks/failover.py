"""A failover to a streaming replica, which leaves the old primary up and read-only."""

import asyncio
import subprocess
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

import asyncpg

from workers.dev.postgres import find_postgres


async def copy_as_standby(primary_url: str, folder: Path) -> None:
    """Makes the data with which `running_postgres` in that folder follows the primary."""
    command = [str(find_postgres().path.with_name("pg_basebackup")), "--dbname", primary_url]
    command += ["--pgdata", str(folder / "postgres"), "--write-recovery-conf", "--checkpoint=fast"]
    await asyncio.to_thread(subprocess.run, command, check=True)


@asynccontextmanager
async def _connected(url: str) -> AsyncIterator["asyncpg.Connection[asyncpg.Record]"]:
    connection = await asyncpg.connect(url)
    try:
        yield connection
    finally:
        await connection.close()


async def switch_over(primary_url: str, standby_url: str, lost_seconds: float) -> None:
    """The commits of those last seconds are lost. No connection to the old primary is closed."""
    async with _connected(primary_url) as old, _connected(standby_url) as new:
        if lost_seconds:
            await new.execute("ALTER SYSTEM SET primary_conninfo = ''")
            await new.execute("SELECT pg_reload_conf()")
            await asyncio.sleep(lost_seconds)
        await old.execute("ALTER SYSTEM SET default_transaction_read_only = on")
        await old.execute("SELECT pg_reload_conf()")
        await asyncio.sleep(0.5)
        demoted_at = await old.fetchval("SELECT now()")
        writers = (
            "SELECT count(*) FROM pg_stat_activity"
            " WHERE backend_type = 'client backend' AND xact_start < $1"
        )
        while await old.fetchval(writers, demoted_at):  # noqa: ASYNC110
            await asyncio.sleep(0.05)
        last = await old.fetchval("SELECT pg_current_wal_flush_lsn()")
        replayed = "SELECT pg_last_wal_replay_lsn()"
        while not lost_seconds and await new.fetchval(replayed) < last:  # noqa: ASYNC110
            await asyncio.sleep(0.05)
        await new.execute("SELECT pg_promote()")
