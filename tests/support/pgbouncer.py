"""A real PgBouncer in transaction mode."""

import os
import shutil
import subprocess
import tempfile
from contextlib import asynccontextmanager
from pathlib import Path
from urllib.parse import urlsplit

from tests.support.programs import program
from tests.support.waiting import until
from workers.dev.child_processes import free_port


@asynccontextmanager
async def running_pgbouncer(url):
    """Gives the URL that leads to the same database through it."""
    binary, behind, port = program("pgbouncer"), urlsplit(url), free_port()
    folder = Path(tempfile.mkdtemp())
    folder.chmod(0o755)
    (folder / "users").write_text(f'"{behind.username}" "{behind.password}"\n')
    (folder / "ini").write_text(
        f"[databases]\n* = host=127.0.0.1 port={behind.port}\n"
        f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
        f"auth_type = scram-sha-256\nauth_file = {folder / 'users'}\n"
        "pool_mode = transaction\ndefault_pool_size = 3\nserver_round_robin = 1\n"
    )
    user = ["--user", "nobody"] if os.geteuid() == 0 else []
    with (folder / "log").open("w") as log:
        process = subprocess.Popen([binary, *user, folder / "ini"], stderr=log)
    try:
        await until(lambda: "process up" in (folder / "log").read_text())
        yield url.replace(f":{behind.port}/", f":{port}/")
    finally:
        process.kill()
        process.wait()
        shutil.rmtree(folder)
