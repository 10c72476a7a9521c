"""Checks of what reaches people: mail and alerts."""

from uuid import uuid4

from pydantic import TypeAdapter

from dunning.clock import Clock
from dunning.errors import NoAnswerError, SetupError
from dunning.notices.compose import Composer, load_composer
from dunning.notices.samples import samples
from dunning.notices.sender import ascii_domain
from dunning.notices.smtp import BadAddressError, SmtpMailer, smtp_mailer
from dunning.notices.translations import load_translations
from dunning.rules.alerts import Alert, Page
from dunning.rules.contacts import Email
from dunning.settings import Settings
from dunning.store.customers import Contact
from dunning.webhooks.alerts import alert_sender
from workers.doctor.verdicts import AdviceError, Asked


async def mail(settings: Settings, asked: Asked) -> str:
    mailer = smtp_mailer(settings)
    if mailer is None and asked.mail_to:
        settings.need("smtp_url", "--mail-to needs a mail server")
    if mailer is None and settings.notices_url:
        load_composer(settings, Clock(), for_mail=False)
        settings.need("public_url", "links in notices need the address at which customers reach us")
        return "Notices are posted to DUNNING_NOTICES_URL, and none is mailed."
    if mailer is None:
        where = f"mail is only caught, at {settings.url}/mailbox" if asked.dev else ""
        raise AdviceError(f"{where or 'customers get no mail'}; set DUNNING_SMTP_URL")
    composer = load_composer(settings, Clock())
    link = settings.need("public_url", "links in mail need the address at which customers reach us")
    try:
        if asked.mail_to:
            await _send_sample(mailer, composer, asked.mail_to, link)
            return f"The server took a sample for {asked.mail_to}. See that it arrives."
        async with mailer.session() as smtp:
            await smtp.noop()
    except BadAddressError as error:
        raise SetupError(f"{error}; check --mail-to") from None
    except NoAnswerError as error:
        said = "".join(f' ("{note[:300]}")' for note in getattr(error, "__notes__", []))
        raise SetupError(f"{error}{said}; check DUNNING_SMTP_URL and DUNNING_MAIL_FROM") from None
    return "The server lets us in. Only --mail-to ADDRESS shows that it takes our mail."


async def _send_sample(mailer: SmtpMailer, composer: Composer, address: str, link: str) -> None:
    async def go_ahead() -> None:
        """A sample cannot become untrue."""

    try:
        to = ascii_domain(TypeAdapter(Email).validate_python(address))
    except ValueError:
        raise SetupError("--mail-to must be a single email address") from None
    notice, state = next(iter(samples().values()))
    message = composer.message(composer.mail(notice, state, Contact(), link), to, uuid4().hex)
    message.replace_header("Subject", f"[Sample] {message['Subject']}")
    await mailer.send(message, [to], go_ahead)


async def wording(settings: Settings) -> str:
    gaps = load_translations(settings).gaps()
    if lacking := [f"{name} lacks {len(keys)}, such as {keys[0]}" for name, keys in gaps.items()]:
        raise AdviceError(f"some sentences will be in English: {'; '.join(lacking)}")
    return "Every language has every sentence."


async def alerts(settings: Settings, asked: Asked) -> str:
    sender = alert_sender(settings)
    if sender is None and asked.alert:
        settings.need("alert_url", "--alert needs somewhere to send it")
    if sender is None:
        raise AdviceError("nobody is told of trouble; set DUNNING_ALERT_URL")
    if not asked.alert:
        return "Apprise knows each address. --alert sends a sample."
    sample = Alert(title="A sample alert", body="dunning doctor sent this.", good_news=True)
    page = Page(key=f"dunning-sample-{uuid4().hex[:12]}", text="A sample from dunning doctor.")
    failed = await sender.send(sample)
    failed += [each.number for each in sender.pagers if not await sender.page(each, page)]
    if failed:
        raise SetupError(f"address {min(failed)} of DUNNING_ALERT_URL did not take the sample")
    then = ", and then resolve its page" if sender.pagers else ""
    return f"A sample was sent. See that it arrives{then}."
