"""Catches mail in a folder, for `dunning dev` without an SMTP server."""

import asyncio
import time
from email import message_from_bytes
from email.message import EmailMessage
from email.policy import default
from pathlib import Path

from dunning.notices.smtp import LastCheck


class Mailbox:
    def __init__(self, folder: Path) -> None:
        folder.mkdir(mode=0o700, exist_ok=True)
        self._folder = folder

    async def send(
        self, message: EmailMessage, to: list[str], last_check: LastCheck
    ) -> dict[str, str]:
        await last_check()
        draft = self._folder / f"{time.time_ns()}.new"
        await asyncio.to_thread(draft.write_bytes, message.as_bytes())
        draft.rename(draft.with_suffix(".eml"))
        return {}

    def newest(self, count: int) -> list[int]:
        return sorted((int(path.stem) for path in self._folder.glob("*.eml")), reverse=True)[:count]

    def read(self, number: int) -> EmailMessage:
        return message_from_bytes((self._folder / f"{number}.eml").read_bytes(), policy=default)
