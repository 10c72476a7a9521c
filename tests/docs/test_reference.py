"""The manual's links, settings and routes agree with the project."""

import re
import tomllib
from datetime import timedelta

import pytest
from typer.main import get_group

from dunning import Client
from dunning.rules.catalogue import PolicyFile
from dunning.rules.policy import PolicySpec
from dunning.rules.times import spell
from dunning.settings import Settings
from dunning.settings.environment import ENV_FILE, ENV_IS_RAW
from dunning.web import commands, keys, queries, sessions
from tests.docs.pages import PAGES, ROOT, blocks, in_reading_order
from workers.cli import app


def read(name):
    return (ROOT / "docs" / name).read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    assert set(in_reading_order()[1:]) == set(ROOT.glob("docs/*.md"))


def test_the_table_of_settings_has_each_with_its_default():
    def written(default):
        if isinstance(default, timedelta):
            return spell(default)
        return "" if default is None else str(default).lower()

    table = dict(re.findall(r"(?m)^\| `(DUNNING_\w+)` \|[ `]*([^|`]*)[ `]*\|", read("settings.md")))
    fields = Settings.model_fields.items()
    assert table == {f"DUNNING_{name.upper()}": written(field.default) for name, field in fields}
    named = {name for page in PAGES for name in re.findall(r"DUNNING_\w+", page.read_text())}
    assert named == {*table, ENV_FILE, ENV_IS_RAW}


def test_every_route_is_listed_with_its_client_method():
    rows = re.findall(r"(?m)^\| `([a-z/{}-]+)` \|(?:[^|]*\|)? `(\w+)` \|", read("integration.md"))
    routes = [
        route.path
        for router in (commands.router, queries.router, keys.router, sessions.router)
        for route in router.routes
    ]
    paths = [re.sub(r"\{.*?\}", "{id}", path).removeprefix("/v1/") for path in routes]
    assert sorted(path for path, _ in rows) == sorted(paths)
    assert all(hasattr(Client, method) for _, method in rows)


def test_every_policy_key_is_explained_and_the_sample_file_opens():
    assert all(f"`{key}`" in read("policies.md") for key in PolicySpec.model_fields)
    sample = "".join(b.text for b in blocks(ROOT / "docs/policies.md") if b.language == "toml")
    assert PolicyFile.model_validate(tomllib.loads(sample)).match


def test_no_command_hides_another():
    groups = [each.typer_instance for each in app.registered_groups if not each.name]
    names = [name for group in groups for name in get_group(group).commands]
    assert "list" in names
    assert len(names) == len(set(names))
