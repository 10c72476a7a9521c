"""Which wording files serve a locale, and whose formats go with them."""

from babel import Locale, UnknownLocaleError
from babel.core import get_global


def normal(tag: str) -> str:
    return tag.replace("_", "-").lower()


def known_locale(tag: str) -> Locale | None:
    """The nearest that CLDR has."""
    parts = normal(tag).split("-")
    for length in range(len(parts), 0, -1):
        try:
            return Locale.parse("_".join(parts[:length]))
        except (ValueError, UnknownLocaleError):
            continue
    return None


def ancestors(tag: str) -> list[str]:
    """From the exact locale to the language, by CLDR's parents: `pt-AO`, `pt-PT`, `pt`."""
    parts, locale = normal(tag).split("-"), known_locale(tag)
    found = ["-".join(parts[:length]) for length in range(len(parts), 1, -1)]
    if locale:
        # People write `zh-TW` and `zh-Hant` for the same thing.
        likely = get_global("likely_subtags").get(locale.language, "_").split("_")[1]
        name, parents = str(locale), get_global("parent_exceptions")
        found += [f"{locale.language}-{locale.territory}"] if locale.territory else []
        while "_" in name:
            found.append(name)
            name = parents.get(name) or name.rpartition("_")[0]
        found += [f"{locale.language}-{locale.script or likely}", locale.language]
        found += [parent] if (parent := parents.get(locale.language)) else []
    return list(dict.fromkeys([*map(normal, found), parts[0]]))


def english_for(tag: str) -> Locale:
    """English, with the order of dates and the clock that are usual in the reader's country."""
    locale = known_locale(tag)
    territory = locale.territory if locale else None
    return (known_locale(f"en-{territory}") if territory else None) or Locale("en")
