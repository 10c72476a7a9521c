"""The mailbox of `dunning dev`, in the browser."""

from email.message import EmailMessage

from fastapi import APIRouter, Depends, Request, Response

from dunning.errors import NotFoundError
from dunning.web.pages import mail_response
from dunning.web.services import Services, Wired


async def _local_only(request: Request) -> None:
    # It has no login, so a page elsewhere must not reach it by pointing its own name at loopback.
    if request.url.hostname not in {"127.0.0.1", "localhost"}:
        raise NotFoundError("the mailbox answers only at 127.0.0.1")


router = APIRouter(prefix="/mailbox", include_in_schema=False, dependencies=[Depends(_local_only)])


def _read(services: Services, number: int) -> EmailMessage:
    assert services.mailbox is not None
    try:
        return services.mailbox.read(number)
    except OSError:
        raise NotFoundError("there is no such mail") from None


def _part(message: EmailMessage, kind: str) -> str:
    part = message.get_body((kind,))
    return str(part.get_content()) if part else ""


@router.get("")
def index(services: Wired, mail: int | None = None) -> Response:
    assert services.mailbox is not None
    mails = {number: _read(services, number) for number in services.mailbox.newest(100)}
    chosen = mail or next(iter(mails), None)
    text = _part(_read(services, chosen), "plain") if chosen else ""
    return services.pages.render("mailbox.html", mails=mails, chosen=chosen, text=text)


@router.get("/{number}")
def body(number: int, services: Wired) -> Response:
    return mail_response(_part(_read(services, number), "html"), services.translations.brand)
