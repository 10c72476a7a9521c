"""From a notice and the present state to a message."""

from dataclasses import dataclass
from datetime import UTC, datetime
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import format_datetime, parseaddr
from pathlib import Path

from jinja2 import TemplateError

from dunning.errors import SetupError
from dunning.mail.samples import samples
from dunning.rules.state import Notice, Subscription
from dunning.settings import Settings
from dunning.store.customers import Contact
from dunning.wording.story import RenewalStory, Story
from dunning.wording.templates import environment
from dunning.wording.voice import Wording, load_wording

LOGO_ID = "logo@dunning"


@dataclass(frozen=True)
class Letter:
    subject: str
    text: str
    html: str


def title_key(notice: Notice, state: Subscription) -> str:
    if notice == "ended":
        return f"title_{state.status}"
    nothing_failed = notice == "payment_failed" and state.block == "manual"
    return "title_payment_due" if nothing_failed else f"title_{notice}"


class Composer:
    def __init__(self, wording: Wording, sender: str, overrides: Path | None) -> None:
        self.wording, self._sender = wording, sender
        self._templates = environment("dunning.mail", overrides)

    def letter(
        self, notice: Notice, state: Subscription, contact: Contact, link: str | None
    ) -> Letter:
        say = self.wording.voice(contact)
        story = (RenewalStory if notice == "renewal" else Story)(say, state)
        name = " ".join("".join(c if c.isprintable() else " " for c in contact.name or "").split())
        title = say(title_key(notice, state))
        context = {
            "notice": notice,
            "say": say,
            "brand": self.wording.brand,
            "logo": f"cid:{LOGO_ID}",
            "title": title,
            "greeting": say("greeting", name=name) if name else say("greeting_nameless"),
            "story": story,
            "link": link if state.in_arrears else None,
        }
        text, html = (
            self._templates.select_template([f"{notice}.{kind}", f"mail.{kind}"]).render(context)
            for kind in ("txt", "html")
        )
        return Letter(" ".join(say("subject", title=title).split()), text, html)

    def message(self, letter: Letter, to: str, key: str) -> EmailMessage:
        brand = self.wording.brand
        message = EmailMessage(SMTP.clone(cte_type="7bit"))
        message["From"] = self._sender
        # The address alone: the customer's name is never parsed as part of a header.
        message["To"] = to
        message["Subject"] = letter.subject
        message["Date"] = format_datetime(datetime.now(UTC))
        message["Message-ID"] = f"<{key}@{parseaddr(self._sender)[1].rpartition('@')[2]}>"
        message["Auto-Submitted"] = "auto-generated"
        if brand.support_email:
            message["Reply-To"] = brand.support_email
        message.set_content(letter.text)
        message.add_alternative(letter.html, subtype="html")
        if brand.logo and (html := message.get_body(("html",))):
            kind, content = brand.logo.kind, brand.logo.content
            html.add_related(content, "image", kind, cid=f"<{LOGO_ID}>", disposition="inline")
        return message


def load_composer(settings: Settings) -> Composer:
    sender = settings.need("mail_from", "it looks like 'Acme <billing@acme.example>'")
    composer = Composer(load_wording(settings), sender, settings.templates)
    # A merchant's broken template is found now, and not when a customer is waiting for it.
    for name, (notice, state) in samples().items() if settings.templates else ():
        try:
            composer.letter(notice, state, Contact(), "https://example.com")
        except (TemplateError, KeyError, UnicodeDecodeError) as error:
            where = (
                f"{getattr(error, 'name', '')} line {error.lineno}: "
                if hasattr(error, "lineno")
                else ""
            )
            raise SetupError(f"DUNNING_TEMPLATES: cannot render {name}: {where}{error}") from None
    return composer
