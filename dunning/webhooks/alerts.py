"""Sending an alert to chat, mail or a pager, through Apprise."""

import asyncio
import logging

from dunning.errors import SetupError
from dunning.rules.alerts import Alert
from dunning.settings import Settings

_TIMEOUT_SECONDS = 60


class AlertSender:
    def __init__(self, urls: list[str], installation: str | None) -> None:
        # It loads a hundred plugins, which a process without alerts can do without.
        import apprise

        # Its messages can quote a URL, and the URLs hold tokens.
        logging.getLogger("apprise").disabled = True
        self._name = f"dunning ({installation})" if installation else "dunning"
        asset = apprise.AppriseAsset(app_id="dunning", app_desc="dunning", image_url_mask="")
        self._services = [apprise.Apprise(asset=asset) for _ in urls]
        for number, (service, url) in enumerate(zip(self._services, urls, strict=True), 1):
            if not service.add(url):
                raise SetupError(
                    f"DUNNING_ALERT_URL: Apprise cannot use address {number}; they look like "
                    "https://hooks.slack.com/services/… or mailtos://user:password@host?to=…"
                )

    def __len__(self) -> int:
        return len(self._services)

    async def send(self, alert: Alert) -> list[int]:
        """Returns the numbers, from 1, of the addresses that did not take it."""
        sending = (
            asyncio.to_thread(
                service.notify,
                alert.body,
                f"{self._name}: {alert.title}",
                "success" if alert.good_news else "warning",
                "text",
                timeout=_TIMEOUT_SECONDS,
            )
            for service in self._services
        )
        return [n for n, result in enumerate(await asyncio.gather(*sending), 1) if not result]


def alert_sender(settings: Settings) -> AlertSender | None:
    urls = settings.alert_url.get_secret_value().split() if settings.alert_url else []
    return AlertSender(urls, settings.console_notice) if urls else None
