"""`dunning mail preview`."""

from html import escape
from pathlib import Path
from typing import Annotated

import typer

from dunning.clock import Clock
from dunning.errors import SetupError
from dunning.settings import load_settings

app = typer.Typer(help="Work with the mail that customers get.", no_args_is_help=True)


@app.command()
def preview(
    out: Annotated[Path, typer.Option(help="The folder to write to.")] = Path("mail-preview"),
) -> None:
    """Render every mail in every language, with your brand and templates. Sends nothing."""
    from dunning.notices.compose import LOGO_ID, load_composer
    from dunning.notices.samples import SAMPLE_LABELS, samples
    from dunning.store.customers import Contact
    from dunning.web.pages import inline_logo

    sender = load_settings().mail_from or "Example <billing@example.com>"
    composer = load_composer(load_settings(mail_from=sender), Clock())
    logo, index = inline_logo(composer.translations.brand), []
    files: dict[str, str] = {}
    for language in sorted(composer.translations.catalogues):
        index.append(f"<h2>{escape(language)}</h2>")
        for name, (notice, state) in samples().items():
            contact = Contact(locale=language)
            mail = composer.mail(
                notice, state, contact, "https://example.com/recover/sample", SAMPLE_LABELS
            )
            stem = f"{name}.{language}"
            files[f"{stem}.html"] = mail.html.replace(f"cid:{LOGO_ID}", logo)
            files[f"{stem}.txt"] = f"Subject: {mail.subject}\n\n{mail.text}"
            links = (
                f'<a href="{escape(stem)}.html">{name}</a> (<a href="{escape(stem)}.txt">text</a>)'
            )
            index.append(f"<p>{links}: {escape(mail.subject)}</p>")
    page = '<!doctype html><meta charset="utf-8"><title>Mail preview</title>' + "\n".join(index)
    try:
        out.mkdir(parents=True, exist_ok=True)
        for name, content in (files | {"index.html": page}).items():
            (out / name).write_text(content, "utf-8")
    except OSError as error:
        raise SetupError(f"cannot write to {out}: {error.strerror}") from None
    print(f"Wrote {len(files) // 2} mails, as HTML and as text. Open {out / 'index.html'}")
