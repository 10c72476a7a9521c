"""Sending alerts to chat and mail, and pages to pagers, through Apprise."""

import asyncio
import logging
from dataclasses import dataclass
from typing import Any

from dunning.errors import SetupError
from dunning.rules.alerts import Alert, Page
from dunning.settings import Settings
from dunning.webhooks.pagers import page_options, send_page
from dunning.webhooks.signed_client import digest_of

_TIMEOUT_SECONDS = 60


@dataclass(frozen=True, repr=False)
class Address:
    # Its place in `DUNNING_ALERT_URL`, from 1. Messages name it so, since the URL holds a token.
    number: int
    url: str
    service: Any

    @property
    def digest(self) -> str:
        return digest_of(self.url)[:16]


class AlertSender:
    def __init__(self, urls: list[str], installation: str | None) -> None:
        # It loads a hundred plugins, which a process without alerts can do without.
        import apprise

        # Its messages can quote a URL, and the URLs hold tokens.
        logging.getLogger("apprise").disabled = True
        self._name = f"dunning ({installation})" if installation else "dunning"
        asset = apprise.AppriseAsset(app_id="dunning", app_desc="dunning", image_url_mask="")
        self.chats: list[Address] = []
        self.pagers: list[Address] = []
        for number, url in enumerate(urls, 1):
            service = apprise.Apprise(asset=asset)
            if not service.add(url):
                raise SetupError(
                    f"DUNNING_ALERT_URL: Apprise cannot use address {number}; they look like "
                    "https://hooks.slack.com/services/… or mailtos://user:password@host?to=…"
                )
            pages = any(page_options(each, "", resolved=False) for each in service)
            if pages and len(service) > 1:
                raise SetupError(
                    f"DUNNING_ALERT_URL: address {number} is several; separate them with spaces"
                )
            (self.pagers if pages else self.chats).append(Address(number, url, service))

    async def send(self, alert: Alert) -> list[int]:
        """To all but the pagers. Returns the numbers of the addresses that did not take it."""
        sending = (
            asyncio.to_thread(
                chat.service.notify,
                alert.body,
                f"{self._name}: {alert.title}",
                "success" if alert.good_news else "warning",
                "text",
                timeout=_TIMEOUT_SECONDS,
            )
            for chat in self.chats
        )
        results = await asyncio.gather(*sending)
        return [chat.number for chat, taken in zip(self.chats, results, strict=True) if not taken]

    async def page(self, pager: Address, page: Page) -> bool:
        return await asyncio.to_thread(
            send_page, pager.service[0], pager.url, page, self._name, _TIMEOUT_SECONDS
        )


def alert_sender(settings: Settings) -> AlertSender | None:
    urls = settings.alert_url.get_secret_value().split() if settings.alert_url else []
    return AlertSender(urls, settings.console_notice) if urls else None
