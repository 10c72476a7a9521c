"""Handing a message to an SMTP server."""

import asyncio
import ssl
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from email.message import EmailMessage
from typing import Any, Protocol
from urllib.parse import parse_qsl, unquote, urlsplit

import aiosmtplib

from dunning.errors import NoAnswerError, NotAcceptedError, SetupError
from dunning.notices.oauth import LOOPBACK, MailTokens, mail_tokens
from dunning.rules.bounces import enhanced_code, is_recipients_fault
from dunning.settings import Settings
from dunning.tls import tls_context

# RFC 5321, 4.5.3.2. A server that scans a message delivers it even if we have stopped waiting.
COMMAND_SECONDS, ACKNOWLEDGEMENT_SECONDS = 300, 600

_STARTTLS = {"required": True, "optional": None, "off": False}

# Called just before the message itself is handed over. What it raises stops that.
LastCheck = Callable[[], Awaitable[None]]


class BadAddressError(Exception):
    """Mail to this address will never be accepted. The text holds no address."""


class Mailer(Protocol):
    async def send(
        self, message: EmailMessage, to: list[str], last_check: LastCheck
    ) -> dict[str, str]:
        """Returns those of the recipients that were refused, each with the cause.

        Raises `BadAddressError` if all were, or `NoAnswerError` if trying again may help. After
        the last check, only a `NotAcceptedError` says that the message was not taken.
        """


class _Session(aiosmtplib.SMTP):
    last_check: LastCheck
    patience: asyncio.Timeout
    first_recipient: str

    async def rcpt(self, recipient: str, /, **options: Any) -> aiosmtplib.SMTPResponse:
        """While the first recipient may yet be taken, no copy goes, or each try would repeat it."""
        try:
            return await super().rcpt(recipient, **options)
        except aiosmtplib.SMTPRecipientRefused as error:
            refusal = _refusal(error)
            if recipient == self.first_recipient and not isinstance(refusal, BadAddressError):
                raise refusal from None
            raise

    async def data(self, message: str | bytes, /, **_: Any) -> aiosmtplib.SMTPResponse:
        """The message leaves only after the server's 354, so a failure before that is no copy."""
        assert self.protocol is not None
        read = self.protocol.read_response

        async def read_and_check(timeout: float | None = None) -> aiosmtplib.SMTPResponse:  # noqa: ASYNC109
            response = await read(timeout)
            if response.code == aiosmtplib.SMTPStatus.start_input:
                await self.last_check()
                now = asyncio.get_running_loop().time()
                self.patience.reschedule(now + ACKNOWLEDGEMENT_SECONDS)
            return response

        self.protocol.read_response = read_and_check  # type: ignore[method-assign]
        return await super().data(message)


class SmtpMailer:
    def __init__(
        self,
        url: str,
        ehlo: str | None = None,
        envelope_from: str | None = None,
        tokens: MailTokens | None = None,
    ) -> None:
        self._ehlo, self._envelope_from, self._tokens = ehlo, envelope_from, tokens
        try:
            parts = urlsplit(url)
            query = dict(parse_qsl(parts.query))
            implicit = {"smtp": False, "smtps": True}[parts.scheme]
            # A password never crosses a network in the clear unless the address says so.
            careful = parts.username and parts.hostname not in LOOPBACK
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
        if tokens and (parts.password or not parts.username):
            raise SetupError(
                "with OAuth, DUNNING_SMTP_URL names the mailbox and no password, as in "
                "smtp://billing%40acme.example@smtp.office365.com:587"
            )
        self._parts, self._implicit, self._starttls = parts, implicit, starttls

    @asynccontextmanager
    async def session(self) -> AsyncIterator[_Session]:
        parts, tokens = self._parts, self._tokens
        smtp = _Session(
            hostname=parts.hostname,
            port=self._port,
            username=unquote(parts.username) if parts.username else None,
            password=unquote(parts.password or "") if parts.username and not tokens else None,
            oauth_token_generator=tokens.current if tokens else None,
            local_hostname=self._ehlo,
            use_tls=self._implicit,
            start_tls=False if self._implicit else self._starttls,
            tls_context=self._tls or tls_context("smtp"),
            timeout=None,
        )
        try:
            async with asyncio.timeout(COMMAND_SECONDS) as smtp.patience:
                await smtp.connect()
                yield smtp
            # The message is accepted by now, and a failed goodbye must not send it again.
            with suppress(aiosmtplib.SMTPException, OSError):
                await smtp.quit(timeout=2)
        except aiosmtplib.SMTPRecipientsRefused as error:
            raise _refusal(error.recipients[0]) from None
        except aiosmtplib.SMTPResponseException as error:
            if tokens and isinstance(error, aiosmtplib.SMTPAuthenticationError):
                tokens.forget()
            raise _refusal(error) from None
        except (aiosmtplib.SMTPException, OSError) as error:
            raise NoAnswerError(f"the mail server failed: {_cause(error)}") from None
        finally:
            smtp.close()

    async def send(
        self, message: EmailMessage, to: list[str], last_check: LastCheck
    ) -> dict[str, str]:
        async with self.session() as smtp:
            smtp.last_check, smtp.first_recipient = last_check, to[0]
            try:
                refused, _ = await smtp.send_message(
                    message, sender=self._envelope_from, recipients=to
                )
            except aiosmtplib.SMTPNotSupported:
                if to[0].isascii():
                    raise
                raise BadAddressError("the mail server cannot handle this address") from None
        return {
            address: str(
                _refusal(aiosmtplib.SMTPRecipientRefused(reply.code, reply.message, address))
            )
            for address, reply in refused.items()
        }


def _refusal(error: aiosmtplib.SMTPResponseException) -> Exception:
    # A server's own words often repeat the address, so only its codes are passed on.
    codes = f"{error.code} {enhanced_code(error.message) or ''}".strip()
    at_recipient = isinstance(error, aiosmtplib.SMTPRecipientRefused)
    about_message = at_recipient or isinstance(error, aiosmtplib.SMTPDataError)
    if about_message and is_recipients_fault(error.code, error.message, at_recipient=at_recipient):
        return BadAddressError(f"the mail server refused the address with {codes}")
    if not 400 <= error.code < 600:
        return NoAnswerError("the mail server's answer cannot be read")
    if error.code < 500:
        return NotAcceptedError(f"the mail server answered {codes}, which means later")
    login = isinstance(error, aiosmtplib.SMTPAuthenticationError)
    what = "the login" if login else "the sender or the message"
    said = NotAcceptedError(f"the mail server refused {what} with {codes}", refused=True)
    # For `doctor`, which writes to the operator's own address.
    said.add_note(error.message)
    return said


def _cause(error: BaseException) -> str:
    behind: BaseException | None = error
    while behind and not isinstance(behind, ssl.SSLCertVerificationError):
        behind = behind.__cause__
    if isinstance(behind, ssl.SSLCertVerificationError):
        return f"its certificate is not trusted ({behind.verify_message})"
    return "no answer in time" if isinstance(error, TimeoutError) else type(error).__name__


def smtp_mailer(settings: Settings) -> SmtpMailer | None:
    if not settings.smtp_url:
        return None
    url = settings.smtp_url.get_secret_value()
    return SmtpMailer(url, settings.smtp_ehlo, settings.mail_envelope_from, mail_tokens(settings))
