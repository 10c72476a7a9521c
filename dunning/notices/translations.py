"""Sentences, amounts and dates for one reader."""

import re
import tomllib
from collections.abc import Callable, Mapping
from datetime import datetime
from functools import partial
from importlib.resources import files
from pathlib import Path
from zoneinfo import ZoneInfo

from babel import Locale
from babel.dates import format_date, format_time
from babel.numbers import format_currency
from pydantic import RootModel

from dunning.errors import SetupError
from dunning.notices.brand import Brand, load_brand
from dunning.notices.languages import ancestors, english_for, known_locale, normal
from dunning.rules.fields import suggest
from dunning.rules.money import major_units
from dunning.settings import Settings
from dunning.settings.files import read_toml
from dunning.store.customers import Contact

_SLOT = re.compile(r"\{(\w+)\}")

Catalogue = Mapping[str, str]


# A language that a merchant has added may lack newer sentences. The nearest that it has is used.
_STAND_INS = {
    "ask_or_wait_debit": "ask_or_wait",
    "ask_or_wait_other": "ask_or_wait",
    "ask_update_debit": "ask_update_card",
    "ask_update_other": "ask_update_card",
    "button_authenticate_other": "button_authenticate",
    "button_update_debit": "button_update_card",
    "cause_account": "cause_declined",
    "cause_authenticate_other": "cause_authenticate",
    "cause_insufficient_funds_other": "cause_insufficient_funds",
    "cause_replace_other": "cause_replace",
    "cause_returned": "cause_declined",
    "cause_reversed": "cause_declined",
    "page_other_method": "page_other_card",
}


class _Formatted(str):
    """A date or an amount. It is written anew for a sentence that is only there in English."""

    __slots__ = ("write",)
    write: Callable[[Locale], str]


class Translator:
    def __init__(self, brand: Brand, catalogues: Mapping[str, Catalogue], contact: Contact) -> None:
        tag = contact.locale or "en"
        used = [name for name in ancestors(tag) if name in catalogues]
        self._own = {k: v for name in used[::-1] or ["en"] for k, v in catalogues[name].items()}
        self._brand, self._english, self._english_locale = brand, catalogues["en"], english_for(tag)
        self._locale = (known_locale(tag) if used else None) or self._english_locale
        self._zone = ZoneInfo(contact.timezone or "UTC")
        language, *rest = (used[0] if used else "en").split("-")
        self.language = "-".join(
            [language, *(p.title() if len(p) == 4 else p.upper() for p in rest)]
        )

    def knows(self, *keys: str) -> bool:
        """Whether the reader's own language has these sentences."""
        return all(key in self._own for key in keys)

    def __call__(self, key: str, **values: str) -> str:
        """Slots are filled in one pass, so braces in a value stay as they are."""
        sentence = self._own.get(key, self._own.get(_STAND_INS.get(key, key)))
        if sentence is None:
            sentence = self._english[key]
            for slot, value in values.items():
                if isinstance(value, _Formatted):
                    values[slot] = value.write(self._english_locale)
        values["brand"] = self._brand.name
        return _SLOT.sub(lambda slot: values[slot[1]], sentence)

    def _formatted(self, write: Callable[[Locale], str]) -> str:
        text = _Formatted(write(self._locale))
        text.write = write
        return text

    def money(self, amount: int, currency: str) -> str:
        # Where custom shows fewer decimals than ISO counts, rounding would misstate the charge.
        major = major_units(amount, currency)
        return self._formatted(
            lambda locale: format_currency(
                major, currency, locale=locale, decimal_quantization=False
            )
        )

    def date(self, at: datetime, style: str = "long") -> str:
        return self._formatted(partial(format_date, at.astimezone(self._zone), style))

    def moment(self, at: datetime) -> str:
        """With the time of day, because a deadline can fall just after midnight."""
        local = at.astimezone(self._zone)
        zone = re.sub("^(?=[+-])", "UTC", local.tzname() or "")

        def write(locale: Locale) -> str:
            clock = format_time(local.time(), "short", locale=locale)
            return f"{format_date(local, 'long', locale)} ({clock} {zone})"

        return self._formatted(write)


class Translations:
    def __init__(self, brand: Brand, catalogues: Mapping[str, Catalogue]) -> None:
        self.brand, self.catalogues = brand, catalogues

    def translator(self, contact: Contact) -> Translator:
        return Translator(self.brand, self.catalogues, contact)

    def gaps(self) -> dict[str, list[str]]:
        """For each language, the sentences that it has neither itself nor through a parent."""
        readers = {name: self.translator(Contact(locale=name)) for name in self.catalogues}
        lacking = {
            say.language: [key for key in self.catalogues["en"] if not say.knows(key)]
            for say in readers.values()
        }
        return {language: keys for language, keys in lacking.items() if keys}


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
        language = normal(path.stem)
        catalogues[language] = {**catalogues.get(language, {}), **_merchants(path, english)}
    return Translations(load_brand(settings), catalogues)
