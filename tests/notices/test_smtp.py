import asyncio
import ssl
from email.message import EmailMessage

import pytest
import trustme
from aiosmtpd.smtp import AuthResult
from fastapi import FastAPI, Request
from fastapi.responses import JSONResponse

from dunning.errors import NoAnswerError, SetupError
from dunning.notices.smtp import BadAddressError, SmtpMailer
from dunning.settings import load_settings
from dunning.tls import tls_context
from dunning.webhooks.signed_client import SignedClient
from tests.support.smtp import running_smtp
from tests.support.web import serving_fake


@pytest.fixture
def tls(tmp_path):
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    return context, f"cafile={tmp_path / 'ca.pem'}"


async def send(url):
    message = EmailMessage()
    message["From"] = "billing@example.com"
    await SmtpMailer(url).send(message, ["customer@example.com"], lambda: asyncio.sleep(0))


def check_login(server, session, envelope, mechanism, data):
    return AuthResult(success=tuple(data) == (b"me@x", b"p:ss"), handled=False)


@pytest.mark.filterwarnings("ignore:Session.login_data")
async def test_starttls_and_a_login(tls):
    context, cafile = tls
    options = {"require_starttls": True, "auth_required": True, "authenticator": check_login}
    async with running_smtp(tls_context=context, **options) as inbox:
        host = f"127.0.0.1:{inbox.port}"
        for url in (f"me%40x:wrong@{host}?{cafile}", f"{host}?{cafile}", f"me%40x:p%3Ass@{host}"):
            with pytest.raises(NoAnswerError):
                await send(f"smtp://{url}")
        await send(f"smtp://me%40x:p%3Ass@{host}?{cafile}")
    assert inbox.recipients == ["customer@example.com"]


async def test_implicit_tls(tls):
    async with running_smtp(implicit_tls=tls[0]) as inbox:
        await send(f"smtps://127.0.0.1:{inbox.port}?{tls[1]}")
    assert inbox.recipients == ["customer@example.com"]


async def test_required_tls_is_never_skipped(inbox):
    with pytest.raises(NoAnswerError):
        await send(f"smtp://127.0.0.1:{inbox.port}?starttls=required")
    assert inbox.messages == []


@pytest.mark.parametrize(
    ("stage", "reply"),
    [
        ("recipient", "450 4.1.1 <a@b.example>: Recipient address rejected: unverified address"),
        ("recipient", "530 5.7.0 Authentication required"),
        ("recipient", "554 5.7.1 <a@b.example>: Relay access denied"),
        ("recipient", "554 5.7.1 <a@b.example>: Recipient address rejected: Access denied"),
        ("recipient", "550 5.1.0 <us@b.example>: Sender address rejected: User unknown"),
        ("recipient", "553 5.1.8 Domain of the envelope's address does not exist"),
        ("recipient", "550 Sender verify failed"),
        ("recipient", "550 relay not permitted"),
        ("recipient", "550 Invalid HELO name"),
        ("recipient", "550 5.0.0 Your account has been disabled"),
        ("recipient", "550 Invalid credentials"),
        ("recipient", "550 Reverse DNS not found for this address"),
        ("recipient", "550 Your account is over its hourly limit"),
        ("recipient", "550 unknown@b.example: no"),
        ("data", "554 Message rejected: Email address is not verified. Failed: a@b.example"),
        ("data", "550 The from address does not match a verified Sender Identity"),
        ("data", "550 5.4.5 Daily user sending limit exceeded"),
        ("data", "554 5.2.2 mailbox full; STOREDRV.Submission.Exception:QuotaExceededException"),
        ("data", "552 5.3.4 Message too big"),
    ],
)
async def test_a_fault_that_is_not_the_recipients_can_be_mended(inbox, stage, reply):
    setattr(inbox, f"{stage}_reply", reply)
    with pytest.raises(NoAnswerError, match=reply[:3]) as raised:
        await send(inbox.settings["smtp_url"])
    assert "@" not in str(raised.value)


@pytest.mark.parametrize(
    ("stage", "reply"),
    [
        ("recipient", "550 5.1.1 <a@b.example>: User unknown in relay recipient table"),
        ("recipient", "550 5.1.1 <sender@relay.example>: Recipient address rejected"),
        ("recipient", "550 <a@b.example>: User unknown in relay recipient table"),
        ("recipient", "550 Unrouteable address"),
        ("recipient", "550 5.4.1 Recipient address rejected: Access denied"),
        ("recipient", "556 5.1.10 The domain does not accept mail"),
        ("recipient", "501 5.1.3 Bad recipient address syntax"),
        ("recipient", "550 5.2.1 The account is disabled"),
        ("data", "550 5.1.1 No such user"),
    ],
)
async def test_the_recipients_fault_is_final(inbox, stage, reply):
    setattr(inbox, f"{stage}_reply", reply)
    with pytest.raises(BadAddressError, match=reply[:3]):
        await send(inbox.settings["smtp_url"])


async def test_mail_after_an_https_call_offers_no_http_in_its_handshake(tls, monkeypatch, request):
    context, cafile = tls
    context.set_alpn_protocols(["http/1.1"])
    monkeypatch.setenv("SSL_CERT_FILE", cafile.removeprefix("cafile="))
    tls_context.cache_clear()
    request.addfinalizer(tls_context.cache_clear)
    offered = []

    async def receive(reader, writer):
        offered.append(writer.get_extra_info("ssl_object").selected_alpn_protocol())
        await reader.readuntil(b"{}")
        writer.write(b"HTTP/1.1 204 No Content\r\n\r\n")
        writer.close()

    https = await asyncio.start_server(receive, "127.0.0.1", 0, ssl=context)
    async with https, running_smtp(tls_context=context) as inbox:
        client = SignedClient(None, 10)
        await client.deliver(f"https://127.0.0.1:{https.sockets[0].getsockname()[1]}", "id", "{}")
        await client.close()
        await send(inbox.settings["smtp_url"])
    assert (offered, inbox.protocols) == (["http/1.1"], [None])


def test_the_systems_authorities_are_trusted_beside_the_public_ones(tls, monkeypatch):
    system = tls[1].removeprefix("cafile=")
    for name in ("SSL_CERT_FILE", "SSL_CERT_DIR"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(
        ssl.SSLContext, "set_default_verify_paths", lambda self: self.load_verify_locations(system)
    )
    trusted = tls_context.__wrapped__("smtp").get_ca_certs()
    assert sum("trustme" in str(each["subject"]) for each in trusted) == 1
    assert len(trusted) > 50


@pytest.mark.parametrize(
    "url", ["localhost:25", "smtp://", "smtp://u:secret@h:x", "smtp://h?tls=1"]
)
def test_a_bad_address_is_explained(url):
    with pytest.raises(SetupError, match="must look like") as raised:
        SmtpMailer(url)
    assert "secret" not in str(raised.value)


async def test_the_ehlo_name_and_the_envelope_sender_can_be_set(start_service, inbox):
    ours = {"smtp_ehlo": "billing.example.com", "mail_envelope_from": "bounces+d@example.com"}
    await (await start_service(**inbox.settings, **ours)).fail()
    assert inbox.senders == [tuple(ours.values())]
    assert inbox.messages[0]["From"] == "Example <billing@example.com>"
    for name in ours:
        with pytest.raises(SetupError, match=name.upper()):
            load_settings(**{name: "a@b.example\r\nRSET"})


async def test_oauth_keeps_a_token_until_it_is_refused_and_loses_no_mail(start_service, tls):
    app, issued, secret = FastAPI(), [], ["rotated"]

    @app.post("/token")
    async def grant(request: Request):
        if dict(await request.form()) != {
            "grant_type": "client_credentials",
            "client_id": "app",
            "client_secret": secret[0],
            "scope": "https://outlook.office365.com/.default",
        }:
            return JSONResponse({"error": "invalid_client"}, 401)
        issued.append(f"token-{len(issued)}")
        return {"token_type": "Bearer", "expires_in": 3599, "access_token": issued[-1]}

    async with (
        serving_fake(app) as url,
        running_smtp(tls_context=tls[0], auth_required=True) as inbox,
    ):
        inbox.bearer = "user=billing@example.com\1auth=Bearer token-1\1\1"
        service = await start_service(
            smtp_url=f"smtp://billing%40example.com@127.0.0.1:{inbox.port}?{tls[1]}",
            mail_from="billing@example.com",
            smtp_oauth_url=f"{url}/token",
            smtp_oauth_client_id="app",
            smtp_oauth_client_secret="a+b~c",
        )
        await service.fail()
        assert "invalid_client" in str(await service.advance("1m"))
        secret[0] = "a+b~c"
        await service.advance("1h")
        await service.client.mark_paid("in_1")
        assert (len(inbox.messages), issued) == (2, ["token-0", "token-1"])
