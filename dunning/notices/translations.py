"""Sentences, amounts and dates for one reader."""

import re
import tomllib
from collections.abc import Mapping
from datetime import datetime
from importlib.resources import files
from pathlib import Path
from zoneinfo import ZoneInfo

from babel import Locale, UnknownLocaleError
from babel.dates import format_date, format_time
from babel.numbers import format_currency
from pydantic import RootModel

from dunning.errors import SetupError
from dunning.notices.brand import Brand, load_brand
from dunning.rules.fields import suggest
from dunning.rules.money import major_units
from dunning.settings import Settings
from dunning.settings.files import read_toml
from dunning.store.customers import Contact

_SLOT = re.compile(r"\{(\w+)\}")

Catalogue = Mapping[str, str]


class Translator:
    def __init__(self, brand: Brand, language: str, catalogue: Catalogue, contact: Contact) -> None:
        self.language, self._brand, self._catalogue = language, brand, catalogue
        self._locale, self._zone = _locale(contact.locale), ZoneInfo(contact.timezone or "UTC")

    def __call__(self, key: str, **values: str) -> str:
        """Slots are filled in one pass, so braces in a value stay as they are."""
        values["brand"] = self._brand.name
        return _SLOT.sub(lambda slot: values[slot[1]], self._catalogue[key])

    def money(self, amount: int, currency: str) -> str:
        # Where custom shows fewer decimals than ISO counts, rounding would misstate the charge.
        major = major_units(amount, currency)
        return format_currency(major, currency, locale=self._locale, decimal_quantization=False)

    def date(self, at: datetime) -> str:
        return format_date(at.astimezone(self._zone), "long", self._locale)

    def moment(self, at: datetime) -> str:
        """With the time of day, because a deadline can fall just after midnight."""
        local = at.astimezone(self._zone)
        zone = re.sub("^(?=[+-])", "UTC", local.tzname() or "")
        return f"{self.date(at)} ({format_time(local.time(), 'short', locale=self._locale)} {zone})"


def _locale(tag: str | None) -> Locale:
    parts = (tag or "").split("-")
    for length in range(len(parts), 0, -1):
        try:
            return Locale.parse("_".join(parts[:length]))
        except (ValueError, UnknownLocaleError):
            continue
    return Locale("en")


class Translations:
    def __init__(self, brand: Brand, catalogues: Mapping[str, Catalogue]) -> None:
        self.brand, self.catalogues = brand, catalogues

    def translator(self, contact: Contact) -> Translator:
        asked = (contact.locale or "").partition("-")[0].lower()
        language = asked if asked in self.catalogues else "en"
        return Translator(self.brand, language, self.catalogues[language], contact)


def shipped_catalogues() -> dict[str, dict[str, str]]:
    found = (files("dunning.notices") / "locales").iterdir()
    return {f.name.removesuffix(".toml"): tomllib.loads(f.read_text("utf-8")) for f in found}


def _merchants(path: Path, english: Catalogue) -> Catalogue:
    sentences = read_toml(path, RootModel[dict[str, str]]).root
    for key, sentence in sentences.items():
        if key not in english:
            raise SetupError(f"{path}: {key}: unknown key; {suggest(key, english)}")
        slots = {"brand", *_SLOT.findall(english[key])}
        for slot in sorted(set(_SLOT.findall(sentence)) - slots):
            raise SetupError(f"{path}: {key}: {{{slot}}} is unknown here; {suggest(slot, slots)}")
    return sentences


def load_translations(settings: Settings) -> Translations:
    catalogues = shipped_catalogues()
    english = catalogues["en"]
    for path in sorted(settings.templates.glob("*.toml")) if settings.templates else ():
        language = path.stem.lower()
        catalogues[language] = {**catalogues.get(language, english), **_merchants(path, english)}
    return Translations(load_brand(settings), catalogues)
