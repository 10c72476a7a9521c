import re
from datetime import UTC, datetime
from pathlib import Path

import pytest

from dunning.clock import Clock
from dunning.errors import SetupError
from dunning.notices.compose import load_composer
from dunning.notices.samples import SAMPLE_LABELS, samples
from dunning.notices.translations import load_translations, shipped_catalogues
from dunning.rules.state import Method
from dunning.settings import Settings
from dunning.store.customers import Contact
from tests.support.processes import dunning, environment


def translator(**contact):
    return load_translations(Settings()).translator(Contact(**contact))


def rendered(name, state=None, **settings):
    notice, sample = samples()[name]
    composer = load_composer(
        Settings(mail_from="Example <billing@example.com>", **settings), Clock()
    )
    return composer.mail(notice, state or sample, Contact(), "https://example.com/link")


@pytest.mark.parametrize(
    ("locale", "amount", "currency", "shown"),
    [
        ("en", 1935, "JPY", "¥1,935"),
        ("en", 1935, "KWD", "KWD1.935"),
        ("en", 1935, "IQD", "IQD1.935"),
        ("de", 123450, "EUR", "1.234,50\xa0€"),
        ("de-XX", 123450, "EUR", "1.234,50\xa0€"),
        ("zz", 2900, "USD", "$29.00"),
    ],
)
def test_amounts_follow_the_locale(locale, amount, currency, shown):
    assert translator(locale=locale).money(amount, currency) == shown


def test_dates_follow_the_zone_and_other_languages_fall_back_to_english():
    late = datetime(2026, 5, 1, 23, 30, tzinfo=UTC)
    assert (
        translator(locale="de", timezone="Europe/Berlin").moment(late) == "2. Mai 2026 (01:30 CEST)"
    )
    assert translator(locale="FR-ca")("page_back") == "Retour"
    assert translator(locale="sv")("page_back") == "Back"


def test_every_language_has_every_sentence_with_the_same_slots():
    slots = {
        language: {key: set(re.findall(r"\{\w+\}", text)) for key, text in catalogue.items()}
        for language, catalogue in shipped_catalogues().items()
    }
    assert slots == dict.fromkeys(("en", "de", "fr", "es", "pt", "it", "nl", "ja"), slots["en"])


@pytest.mark.parametrize(
    ("name", "button"),
    [
        ("action_needed", "Update your card"),
        ("payment_failed-authenticate", "Confirm with your bank"),
        ("payment_failed-transfer", "Pay by transfer"),
    ],
)
def test_the_call_to_action_fits_the_cause(name, button):
    mail = rendered(name)
    assert f"{button}:\nhttps://example.com/link" in mail.text
    assert "try again on" not in mail.text


@pytest.mark.parametrize("code", ["lost_card", "stolen_card", "fraudulent", "merchant_blacklist"])
def test_a_lost_or_stolen_card_is_only_called_declined(code):
    state = samples()["action_needed"][1].model_copy(update={"block": "hard", "decline_code": code})
    mail = rendered("action_needed", state)
    assert "The payment was declined." in mail.text
    assert not re.search("lost|stolen|fraud|blacklist", mail.text + mail.html, re.IGNORECASE)


def test_no_retry_is_promised_after_a_pending_cancellation():
    state = samples()["payment_failed"][1]
    state.cancel_at = state.episode.past_due_at
    mail = rendered("payment_failed", state)
    assert "set to end" in mail.text
    assert "try again on" not in mail.text


def test_nobody_is_threatened_with_an_ending_over_an_amount_too_small_to_charge():
    state = samples()["reminder"][1]
    assert "Without a payment" in rendered("reminder", state).text
    state.invoices[0].queued = "too_small"
    assert "Without a payment" not in rendered("reminder", state).text


def test_a_merchant_overrides_templates_sentences_and_the_brand(tmp_path):
    (tmp_path / "reminder.html").write_text(
        '{% extends "mail.html" %}{% block body %}Ours: {{ story.amount }}{% endblock %}'
    )
    (tmp_path / "en.toml").write_text('title_reminder = "A nudge"', "utf-8-sig")
    (tmp_path / "logo.png").write_bytes(b"\x89PNG")
    brand = {"brand_name": "A & B", "brand_color": "#FE0", "brand_logo": tmp_path / "logo.png"}
    mail = rendered("reminder", templates=tmp_path, **brand)
    assert mail.subject == "A & B: A nudge"
    assert all(part in mail.html for part in ("Ours: $29.00", "A &amp; B", "#ffee00", "cid:"))
    composer = load_composer(Settings(mail_from="a@example.com", **brand), Clock())
    parts = composer.message(mail, "b@example.com", "key").walk()
    assert "image/png" in [part.get_content_type() for part in parts]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("mail.txt", "{{ amout }}", "'amout' is undefined"),
        ("ended.html", "\n{% if %}", "ended.html line 2"),
        ("de.toml", 'titel_link = "x"', "did you mean 'title_link'"),
        ("en.toml", 'next_retry = "{dat}"', "did you mean 'date'"),
    ],
)
def test_a_broken_override_is_found_at_the_start(tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(SetupError, match=message):
        rendered("link", templates=tmp_path)


def test_preview_renders_every_mail(tmp_path):
    done = dunning("mail", "preview", "--out", tmp_path, env=environment({"brand_name": "Shop"}))
    assert done.returncode == 0, done.stderr
    assert len(list(tmp_path.glob("*.txt"))) == 8 * len(samples())
    assert "Ihr Abonnement bei Shop" in (tmp_path / "reminder.de.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("locale", "file"),
    [
        *[("pt-BR", "pt-BR"), ("pt-AO", "pt_PT"), ("pt", None), ("en-GB", "en-GB")],
        *[("zh-Hant", "zh-Hant"), ("zh-TW", "zh-Hant"), ("zh-Hant-HK", "zh-Hant"), ("zh-CN", "zh")],
        *[("en-US", None), ("es-MX", "es-419"), ("es-ES", None), ("nb-NO", "no"), ("iw", "he")],
    ],
)
def test_wording_goes_from_the_exact_locale_to_the_language(tmp_path, locale, file):
    names = ["pt-BR", "pt_PT", "en-GB", "zh-Hant", "zh", "es-419", "no", "he"]
    for name in names:
        (tmp_path / f"{name}.toml").write_text(f'page_back = "{name}"')
    say = load_translations(Settings(templates=tmp_path)).translator(Contact(locale=locale))
    assert say("page_back") == file if file else say("page_back") not in names
    assert not locale.startswith("pt") or say("page_continue") == "Continuar"


def test_an_english_sentence_never_has_a_foreign_date(tmp_path):
    (tmp_path / "sv.toml").write_text('access_until = "Till {date}"')
    translations, day = (
        load_translations(Settings(templates=tmp_path)),
        datetime(2026, 5, 1, tzinfo=UTC),
    )
    polish, swedish = (translations.translator(Contact(locale=tag)) for tag in ("pl", "sv"))
    for say in (polish, swedish):
        assert say("next_retry", date=say.date(day)) == "We will try again on May 1, 2026."
    assert swedish("access_until", date=swedish.date(day)) == "Till 1 maj 2026"
    assert list(translations.gaps()) == ["sv"]


@pytest.mark.parametrize("kind", ["paypal", "sepa_debit", "link", "cashapp"])
@pytest.mark.parametrize("block", [None, "replace", "authenticate", "hard"])
def test_only_a_card_is_called_a_card(kind, block):
    for code in ("insufficient_funds", "expired_card", "do_not_honor"):
        changes = {"method": Method(kind=kind), "block": block, "decline_code": code}
        state = samples()["payment_failed"][1].model_copy(update=changes)
        assert "card" not in rendered("payment_failed", state).text


@pytest.mark.parametrize("name", samples())
def test_what_happens_next_is_in_date_order(name):
    notice, state = samples()[name]
    if state.in_arrears and state.episode.retries and state.access == "full":
        del state.episode.retries[:2]
    for text in (rendered(name).text, rendered(name, state).text):
        found = re.findall(r"\w+ \d+, \d{4}", text.partition("What happens next")[2])
        dates = [datetime.strptime(f"{each} Z", "%B %d, %Y %z") for each in found]
        assert dates == sorted(dates), notice


def test_templates_and_a_language_that_were_written_for_the_last_release_still_render():
    folder = Path(__file__).parents[1] / "upgrades/snapshots/0.2.0-templates"
    composer = load_composer(
        Settings(mail_from="Example <a@example.com>", templates=folder), Clock()
    )
    english = {s for s in shipped_catalogues()["en"].values() if len(s) > 12}
    for name, (notice, state) in samples().items():
        mail = composer.mail(
            notice, state, Contact(locale="sv"), "https://x.example", SAMPLE_LABELS
        )
        assert "Ihr Abonnement" in mail.html
        newer = "backup" in name or name == "card_expiring"
        assert newer or not [each for each in english if each in mail.text]
