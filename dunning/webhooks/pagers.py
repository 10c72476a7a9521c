"""Opening and resolving pages, at the services that Apprise knows to keep them."""

from typing import Any

import httpx

from dunning.rules.alerts import Page
from dunning.tls import tls_context

# PagerDuty refuses a longer summary.
_MOST_CHARACTERS = 1024
# Apprise's name for the id that ties a page's messages together, by the services' own words.
_KEY_OPTIONS = ("alias", "entity_id", "dedup")
_OPENING, _RESOLVING = ("trigger", "new", "create", "critical"), ("resolve", "close")


def page_options(plugin: Any, key: str, *, resolved: bool) -> dict[str, str]:
    """The options that make an address open or resolve that page. Empty for chat and mail."""
    known = plugin.template_args
    actions = known.get("action", {}).get("values", ())
    option = next((each for each in _KEY_OPTIONS if each in known), None)
    action = next(
        (each for each in (_RESOLVING if resolved else _OPENING) if each in actions), None
    )
    if not (option and action):
        return {}
    # The service's own word for it goes before Apprise's, if the address has both.
    return {option: key, known[option].get("alias_of", option): key, "action": action}


def send_page(plugin: Any, url: str, page: Page, title: str, timeout: float) -> bool:
    import apprise

    options = page_options(plugin, page.key, resolved=page.resolved)
    if page.resolved and "alias" in options:
        return _close_by_alias(plugin, page, timeout)
    # Of an option that is given twice, Apprise takes the last.
    joined = f"{url}{'&' if '?' in url else '?'}{httpx.QueryParams(options)}"
    service = apprise.Apprise(joined, asset=plugin.asset)
    # Some pagers show only a title, and others only a body.
    text = f"{title}: {page.text}"[:_MOST_CHARACTERS]
    kind = "success" if page.resolved else "failure" if page.urgent else "warning"
    return bool(
        service.notify(text, text if plugin.title_maxlen else "", kind, "text", timeout=timeout)
    )


def _close_by_alias(plugin: Any, page: Page, timeout: float) -> bool:
    """Opsgenie and its successor in Jira. Apprise closes only what the same process has opened."""
    from apprise.plugins.jira import JIRA_API_LOOKUP
    from apprise.plugins.opsgenie import OPSGENIE_API_LOOKUP

    addresses = JIRA_API_LOOKUP if plugin.secure_protocol == "jira" else OPSGENIE_API_LOOKUP
    try:
        return httpx.post(
            f"{addresses[plugin.region_name]}/{page.key}/close",
            params={"identifierType": "alias"},
            headers={"Authorization": f"GenieKey {plugin.apikey}"},
            json={"source": "dunning", "note": page.text},
            timeout=timeout,
            verify=tls_context("http"),
        ).is_success
    except httpx.HTTPError:
        return False
