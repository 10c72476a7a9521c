"""A real SMTP server on loopback."""

import asyncio
import re
from base64 import b64decode
from contextlib import asynccontextmanager
from email import message_from_bytes
from email.policy import default

from aiosmtpd.smtp import SMTP, AuthResult

from tests.support.gates import Gate
from tests.support.waiting import until


def text(message):
    return message.get_body(("plain",)).get_content()


def html(message):
    return message.get_body(("html",)).get_content()


def link(message):
    return re.search(r"http\S+/recover/\S+", text(message))[0]


class Inbox:
    def __init__(self):
        self.port = None
        self.messages = []
        self.recipients = []
        self.turned_away = []
        # For each message, the name in EHLO and the envelope sender.
        self.senders = []
        # The one login by XOAUTH2 that is taken.
        self.bearer = None
        self.recipient_reply = None
        self.refused = {}
        self.data_reply = None
        self.protocols = []
        # Each of these stages waits until `release` is set.
        self.stalled, self.release = set(), Gate()

    async def _stall(self, stage):
        if stage in self.stalled:
            await self.release.hold()

    async def auth_XOAUTH2(self, server, arguments):  # noqa: N802
        return AuthResult(success=b64decode(arguments[1]).decode() == self.bearer, handled=False)

    async def handle_RCPT(self, server, session, envelope, address, options):  # noqa: N802
        if address in self.refused:
            return self.refused[address]
        envelope.rcpt_tos.append(address)
        if tls := server.transport.get_extra_info("ssl_object"):
            self.protocols.append(tls.selected_alpn_protocol())
        await self._stall("RCPT")
        return self.recipient_reply or "250 OK"

    async def handle_DATA(self, server, session, envelope):  # noqa: N802
        message = message_from_bytes(envelope.content, policy=default)
        if self.data_reply:
            self.turned_away.append(message)
            return self.data_reply
        self.messages.append(message)
        self.recipients += envelope.rcpt_tos
        self.senders.append((session.host_name, envelope.mail_from))
        await self._stall("DATA")
        return "250 OK"

    @property
    def settings(self):
        return {
            "smtp_url": f"smtp://127.0.0.1:{self.port}",
            "mail_from": "Example <billing@example.com>",
        }

    @property
    def titles(self):
        return [message["Subject"].removeprefix("Example: ") for message in self.messages]

    async def nth(self, count):
        """Waits for it, in real time."""
        await until(lambda: len(self.messages) >= count)
        return self.messages[count - 1]


@asynccontextmanager
async def running_smtp(implicit_tls=None, **options):
    inbox = Inbox()
    server = await asyncio.get_running_loop().create_server(
        lambda: SMTP(inbox, hostname="localhost", **options), "127.0.0.1", 0, ssl=implicit_tls
    )
    inbox.port = server.sockets[0].getsockname()[1]
    try:
        yield inbox
    finally:
        inbox.release.set()
        server.close()
