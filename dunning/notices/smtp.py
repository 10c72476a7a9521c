"""Handing a message to an SMTP server."""

import asyncio
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from email.message import EmailMessage
from functools import cache
from typing import Protocol
from urllib.parse import parse_qsl, unquote, urlsplit

import aiosmtplib
import httpx

from dunning.errors import NoAnswerError, SetupError
from dunning.settings import Settings

TIMEOUT_SECONDS = 20

_tls_context = cache(httpx.create_ssl_context)
_LOOPBACK = {"localhost", "127.0.0.1", "::1"}
_STARTTLS = {"required": True, "optional": None, "off": False}


class MailRefusedError(Exception):
    """This message will never be accepted. The text holds no address."""


class Mailer(Protocol):
    async def send(self, message: EmailMessage, to: str) -> None:
        """Raises `MailRefusedError`, or `NoAnswerError` if trying again may help."""


class SmtpMailer:
    def __init__(self, url: str) -> None:
        try:
            parts = urlsplit(url)
            query = dict(parse_qsl(parts.query))
            implicit = {"smtp": False, "smtps": True}[parts.scheme]
            # A password never crosses a network in the clear unless the address says so.
            careful = parts.username and parts.hostname not in _LOOPBACK
            starttls = _STARTTLS[query.pop("starttls", "required" if careful else "optional")]
            self._port = parts.port or (465 if implicit else 587)
            self._cafile = query.pop("cafile", None)
            if query or not parts.hostname:
                raise ValueError
        except (ValueError, KeyError):
            raise SetupError(
                "DUNNING_SMTP_URL must look like smtp://user:password@host:587 or smtps://host:465,"
                " with special characters percent-encoded; its options are starttls and cafile"
            ) from None
        try:
            self._tls = ssl.create_default_context(cafile=self._cafile) if self._cafile else None
        except OSError as error:
            raise SetupError(f"DUNNING_SMTP_URL: cafile cannot be read: {error}") from None
        self._parts, self._implicit, self._starttls = parts, implicit, starttls

    @asynccontextmanager
    async def session(self) -> AsyncIterator[aiosmtplib.SMTP]:
        parts = self._parts
        smtp = aiosmtplib.SMTP(
            hostname=parts.hostname,
            port=self._port,
            username=unquote(parts.username) if parts.username else None,
            password=unquote(parts.password or "") if parts.username else None,
            use_tls=self._implicit,
            start_tls=False if self._implicit else self._starttls,
            tls_context=self._tls or _tls_context(),
        )
        try:
            async with asyncio.timeout(TIMEOUT_SECONDS):
                await smtp.connect()
                yield smtp
            # The message is accepted by now, and a failed goodbye must not send it again.
            with suppress(aiosmtplib.SMTPException, OSError):
                await smtp.quit(timeout=2)
        except (aiosmtplib.SMTPException, OSError) as error:
            # A server's own words often repeat the address.
            said = f"{type(error).__name__} {getattr(error, 'code', '')}".strip()
            raise NoAnswerError(f"the mail server failed: {said}") from None
        finally:
            smtp.close()

    async def send(self, message: EmailMessage, to: str) -> None:
        async with self.session() as smtp:
            try:
                await smtp.send_message(message, recipients=[to])
            except aiosmtplib.SMTPNotSupported:
                raise MailRefusedError("the mail server cannot handle this address") from None
            except aiosmtplib.SMTPRecipientsRefused as error:
                _raise_if_permanent(error.recipients[0])
                raise error.recipients[0] from None
            except aiosmtplib.SMTPDataError as error:
                _raise_if_permanent(error)
                raise


def _raise_if_permanent(error: aiosmtplib.SMTPResponseException) -> None:
    # Being told to sign in, or that we may not relay, is a fault in our settings: it can be mended.
    ours = error.code in {530, 535, 538} or "relay" in error.message.lower()
    if error.code >= 500 and not ours:
        raise MailRefusedError(f"the mail server refused it with code {error.code}")


def smtp_mailer(settings: Settings) -> SmtpMailer | None:
    return SmtpMailer(settings.smtp_url.get_secret_value()) if settings.smtp_url else None
