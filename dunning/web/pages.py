"""Server-rendered pages: they need no scripts, load nothing from elsewhere, and are not cached."""

import secrets
from base64 import b64encode
from pathlib import Path
from typing import Any

from fastapi.responses import HTMLResponse

from dunning.notices.brand import Brand
from dunning.notices.compose import LOGO_ID
from dunning.notices.jinja import environment

_POLICY = "default-src 'none'; img-src data:; base-uri 'none'; form-action 'self'"


def guard_headers(policy: str) -> dict[str, str]:
    return {
        "Content-Security-Policy": f"{_POLICY}; {policy}",
        "Referrer-Policy": "no-referrer",
        "Cache-Control": "no-store",
        "X-Content-Type-Options": "nosniff",
        "X-Robots-Tag": "noindex",
    }


def inline_logo(brand: Brand) -> str:
    logo = brand.logo
    return f"data:image/{logo.kind};base64,{b64encode(logo.content).decode()}" if logo else ""


def mail_response(html: str, brand: Brand) -> HTMLResponse:
    """A mail's body, for a frame on one of our pages."""
    shown = html.replace(f"cid:{LOGO_ID}", inline_logo(brand))
    shown = shown.replace("<head>", '<head><base target="_blank">', 1)
    return HTMLResponse(
        shown, 200, guard_headers("style-src 'unsafe-inline'; frame-ancestors 'self'")
    )


class Pages:
    def __init__(self, brand: Brand, overrides: Path | None) -> None:
        self.templates = environment("dunning.web", overrides)
        self.templates.globals.update(brand=brand, logo=inline_logo(brand))

    def render(self, name: str, status: int = 200, /, **context: Any) -> HTMLResponse:
        nonce = secrets.token_urlsafe(16)
        policy = f"style-src 'nonce-{nonce}'; frame-src 'self'; frame-ancestors 'none'"
        if name.startswith("console/"):
            policy += f"; script-src 'nonce-{nonce}'"
        html = self.templates.get_template(name).render(context, nonce=nonce)
        return HTMLResponse(html, status, guard_headers(policy))
