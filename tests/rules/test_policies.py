import json
from datetime import timedelta
from pathlib import Path

import pytest

from dunning.errors import SetupError
from dunning.rules.money import money
from dunning.rules.times import parse_duration, spell
from dunning.settings.files import load_policies
from tests.support.processes import dunning

EXAMPLES = Path(__file__).parents[2] / "examples"


def load(tmp_path, content):
    path = tmp_path / "policies.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_policies(path)


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("90s", 90), ("30m", 1800), ("1w", 604800), ("1d12h", 129600), (" 1D 12H ", 129600)],
)
def test_durations(text, seconds):
    assert parse_duration(text) == parse_duration(spell(timedelta(seconds=seconds)))
    assert parse_duration(text).total_seconds() == seconds


@pytest.mark.parametrize("text", ["", "2", 2, "-1d", "1.5d", "2 days", "1M", "d", "9999999w"])
def test_bad_durations(text):
    with pytest.raises(ValueError, match=r"not a duration|longer than"):
        parse_duration(text)


def test_amounts_follow_iso_minor_units():
    assert [money(1935, code) for code in ("USD", "JPY", "KWD")] == [
        "19.35 USD",
        "1,935 JPY",
        "1.935 KWD",
    ]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('retires = ["1d"]', "policies.a.retires: unknown key; did you mean 'retries'?"),
        ('retries = ["3d", "2d"]', "policies.a.retries: 2d does not come after 3d"),
        ('retries = ["0d"]', "policies.a.retries: 0d does not come after the failure"),
        ("retries = []", "policies.a.retries: needs at least one"),
        ('retries = {count = 0, within = "1d"}', "policies.a.retries.count"),
        ('retries = {count = 5, within = "2s"}', "do not fit"),
        ("grace = 7", "policies.a.grace: 7 is not a duration"),
        ('preset = "two_week"', "did you mean 'two_weeks'?"),
        ('grace = "5d"\nlimited_until = "2d"', "policies.a.limited_until: ends before grace"),
        ('cancel_unpaid_after = "2d"', "policies.a.cancel_unpaid_after: applies only"),
        ('reminders = ["30d"]', "policies.a.reminders: 30d is after the episode ends"),
        ("paydays = [32]", "policies.a.paydays.0"),
        ('notices = "no"', "policies.a.notices"),
        ('declines = {x = "firm"}', "policies.a.declines.x"),
        ("grace = ", "not valid TOML"),
        ("grace = " + "[" * 5000, "nested too deeply"),
        ("#" * 300_000, "larger than the limit"),
    ],
    ids=lambda value: value[:30],
)
def test_nonsense_is_refused_with_its_key(tmp_path, line, message):
    with pytest.raises(SetupError) as raised:
        load(tmp_path, f"[policies.a]\n{line}\n")
    assert message in str(raised.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    clean = EXAMPLES / "policies.toml"
    saved = clean.read_text().replace("\n", newline).encode(encoding)
    assert load(tmp_path, saved).named == load_policies(clean).named


def test_written_keys_replace_the_presets(tmp_path):
    policies = load(tmp_path, '[policies.default]\npreset = "two_weeks"\nlimited_until = false')
    chosen = policies.choose(None)
    assert (chosen.limited_until, chosen.grace.days, chosen.paydays) == (None, 7, (1, 15))
    assert load_policies(None).choose(None).name == "three_weeks"


def test_simulate_prints_a_policy_and_a_scenario():
    table = dunning("simulate", "--policy", "weekly", "--policies", EXAMPLES / "policies.toml")
    assert "Retry 4 of 4" in table.stdout
    played = json.loads(dunning("simulate", EXAMPLES / "scenario.toml", "--json").stdout)
    status = [(e["at"], e["value"]) for e in played["timeline"] if e["kind"] == "status"]
    assert status == [("2026-03-16T09:00:00Z", "past_due"), ("2026-03-24T12:20:00Z", "active")]


def test_simulate_names_a_mistake(tmp_path):
    path = tmp_path / "scenario.toml"
    path.write_text('inputs = [{at = "1d", type = "reschedule"}]')
    done = dunning("simulate", path)
    assert done.returncode == 1
    assert done.stderr == f"dunning: {path}: inputs.0.to: is required for reschedule\n"
