import ssl
from email.message import EmailMessage

import pytest
import trustme
from aiosmtpd.smtp import AuthResult

from dunning.errors import NoAnswerError, SetupError
from dunning.notices.smtp import SmtpMailer
from tests.support.smtp import running_smtp


@pytest.fixture
def tls(tmp_path):
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    return context, f"cafile={tmp_path / 'ca.pem'}"


async def send(url):
    message = EmailMessage()
    message["From"] = "billing@example.com"
    await SmtpMailer(url).send(message, "customer@example.com")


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


@pytest.mark.parametrize("reply", ["450 busy", "554 Relay access denied", "530 sign in first"])
async def test_a_fault_that_can_pass_is_no_refusal(inbox, reply):
    inbox.recipient_reply = reply
    with pytest.raises(NoAnswerError, match=reply[:3]):
        await send(inbox.settings["smtp_url"])


@pytest.mark.parametrize(
    "url", ["localhost:25", "smtp://", "smtp://u:secret@h:x", "smtp://h?tls=1"]
)
def test_a_bad_address_is_explained(url):
    with pytest.raises(SetupError, match="must look like") as raised:
        SmtpMailer(url)
    assert "secret" not in str(raised.value)
