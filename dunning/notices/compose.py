"""From a notice and the present state to a message."""

from collections.abc import Sequence
from dataclasses import dataclass
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import format_datetime, parseaddr
from pathlib import Path

from jinja2 import TemplateError

from dunning.clock import Clock
from dunning.errors import SetupError
from dunning.notices.content import Content, RenewalContent
from dunning.notices.jinja import environment
from dunning.notices.names import one_line
from dunning.notices.samples import SAMPLE_LABELS, samples
from dunning.notices.translations import Translations, load_translations
from dunning.rules.notices import has_link
from dunning.rules.state import Notice, Subscription
from dunning.settings import Settings
from dunning.store.customers import Contact
from dunning.store.labels import Labels

LOGO_ID = "logo@dunning"

_NO_LABELS = Labels()


@dataclass(frozen=True)
class Mail:
    subject: str
    text: str
    html: str
    # For a text message or a push notification. It has no link.
    short: str
    language: str


def title_key(notice: Notice, state: Subscription) -> str:
    if notice == "ended":
        return f"title_{state.status}"
    nothing_failed = notice == "payment_failed" and state.block == "manual"
    return "title_payment_due" if nothing_failed else f"title_{notice}"


class Composer:
    def __init__(
        self, translations: Translations, sender: str, overrides: Path | None, clock: Clock
    ) -> None:
        self.translations, self._sender, self._clock = translations, sender, clock
        self._templates = environment("dunning.notices", overrides)

    def mail(
        self,
        notice: Notice,
        state: Subscription,
        contact: Contact,
        link: str | None,
        labels: Labels = _NO_LABELS,
    ) -> Mail:
        say = self.translations.translator(contact)
        ahead = notice in {"renewal", "card_expiring"}
        content = (RenewalContent if ahead else Content)(say, state, labels, self._clock.now())
        name, title = one_line(contact.name), say(title_key(notice, state))
        context = {
            "notice": notice,
            "say": say,
            "brand": self.translations.brand,
            "logo": f"cid:{LOGO_ID}",
            "title": title,
            "greeting": say("greeting", name=name) if name else say("greeting_nameless"),
            "content": content,
            # What templates that were written for 0.2.0 call it.
            "story": content,
            "link": link if has_link(notice, state) else None,
        }
        text, html = (
            self._templates.select_template([f"{notice}.{kind}", f"mail.{kind}"]).render(context)
            for kind in ("txt", "html")
        )
        named = f"{title} \N{EN DASH} {content.item[:80]}" if content.item else title
        subject = one_line(say("subject", title=named))
        short = f"{subject} ({content.amount})" if content.amount else subject
        return Mail(subject, text, html, short, say.language)

    def message(self, mail: Mail, to: str, key: str, cc: Sequence[str] = ()) -> EmailMessage:
        brand = self.translations.brand
        message = EmailMessage(SMTP.clone(cte_type="7bit"))
        message["From"] = self._sender
        # The address alone: the customer's name is never parsed as part of a header.
        message["To"] = to
        if cc:
            message["Cc"] = ", ".join(cc)
        message["Subject"] = mail.subject
        message["Date"] = format_datetime(self._clock.now())
        message["Message-ID"] = f"<{key}@{parseaddr(self._sender)[1].rpartition('@')[2]}>"
        message["Auto-Submitted"] = "auto-generated"
        if brand.support_email:
            message["Reply-To"] = brand.support_email
        message.set_content(mail.text)
        message.add_alternative(mail.html, subtype="html")
        if brand.logo and (html := message.get_body(("html",))):
            kind, content = brand.logo.kind, brand.logo.content
            html.add_related(content, "image", kind, cid=f"<{LOGO_ID}>", disposition="inline")
        return message


def load_composer(settings: Settings, clock: Clock, *, for_mail: bool = True) -> Composer:
    hint = "it looks like 'Acme <billing@acme.example>'"
    sender = settings.need("mail_from", hint) if for_mail else ""
    composer = Composer(load_translations(settings), sender, settings.templates, clock)
    # A merchant's broken template is found now, and not when a customer is waiting for it.
    for name, (notice, state) in samples().items() if settings.templates else ():
        try:
            composer.mail(notice, state, Contact(), "https://example.com", SAMPLE_LABELS)
        except (TemplateError, KeyError, UnicodeDecodeError) as error:
            where = (
                f"{getattr(error, 'name', '')} line {error.lineno}: "
                if hasattr(error, "lineno")
                else ""
            )
            raise SetupError(f"DUNNING_TEMPLATES: cannot render {name}: {where}{error}") from None
    return composer
