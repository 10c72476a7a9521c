"""Server-rendered pages: no scripts, nothing from elsewhere, nothing for caches or referrers."""

import secrets
from base64 import b64encode
from pathlib import Path
from typing import Any

from fastapi.responses import HTMLResponse

from dunning.notices.brand import Brand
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


class Pages:
    def __init__(self, brand: Brand, overrides: Path | None) -> None:
        self.templates = environment("dunning.web", overrides)
        self.templates.globals.update(brand=brand, logo=inline_logo(brand))

    def render(self, name: str, status: int = 200, /, **context: Any) -> HTMLResponse:
        nonce = secrets.token_urlsafe(16)
        policy = f"style-src 'nonce-{nonce}'; frame-src 'self'; frame-ancestors 'none'"
        html = self.templates.get_template(name).render(context, nonce=nonce)
        return HTMLResponse(html, status, guard_headers(policy))
