"""The merchant as customers see it."""

from dataclasses import dataclass
from email.utils import parseaddr

from dunning.errors import SetupError
from dunning.settings import Settings
from dunning.settings.files import read_bytes

MAX_LOGO_BYTES = 256 * 1024

# Mail programs show little else, and an SVG can carry scripts.
_IMAGES = {b"\x89PNG": "png", b"\xff\xd8\xff": "jpeg", b"GIF8": "gif"}


@dataclass(frozen=True)
class Logo:
    content: bytes
    kind: str


@dataclass(frozen=True)
class Brand:
    name: str
    color: str
    support_email: str | None
    logo: Logo | None

    @property
    def ink(self) -> str:
        """Black or white, whichever reads better on the brand's colour."""
        red, green, blue = ((part / 255) ** 2.2 for part in bytes.fromhex(self.color[1:]))
        return "#000000" if 0.2126 * red + 0.7152 * green + 0.0722 * blue > 0.18 else "#ffffff"


def load_brand(settings: Settings) -> Brand:
    logo = None
    if path := settings.brand_logo:
        content = read_bytes(path, MAX_LOGO_BYTES)
        kind = next((k for mark, k in _IMAGES.items() if content.startswith(mark)), None)
        if kind is None:
            raise SetupError(f"DUNNING_BRAND_LOGO: {path} is not a PNG, JPEG or GIF image")
        logo = Logo(content, kind)
    sender, address = parseaddr(settings.mail_from or "")
    name = settings.brand_name or sender or address.partition("@")[2] or "Billing"
    return Brand(name, settings.brand_color, settings.support_email, logo)
