"""Variables that are misspelt, and `.env` files."""

import pytest

from dunning.settings import environment_advice
from tests.support.processes import dunning, environment


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        ("DUNNING_DB_URL", "DUNNING_DATABASE_URL"),
        ("DUNNING_POLICY", "DUNNING_POLICIES"),
        ("DUNNING_STRIPE_SECRET_KEY", "DUNNING_STRIPE_API_KEY"),
        ("DUNNING_WEBHOOKS_URL", "DUNNING_WEBHOOK_URL"),
        ("DUNNING_FROM_MAIL", "DUNNING_MAIL_FROM"),
        ("DUNNING_TEMPORAL_ADDRESS", "TEMPORAL_ADDRESS"),
    ],
)
def test_a_variable_that_is_not_known_gets_a_suggestion(monkeypatch, tmp_path, given, meant):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv(given, "secret")
    assert environment_advice() == [f"{given} is no setting (did you mean {meant}?)"]


def test_what_kubernetes_sets_for_a_service_is_no_mistake(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DUNNING_PORT", "tcp://10.0.0.1:8000")
    for name in ("SERVICE_HOST", "API_SERVICE_PORT_HTTP", "PORT_8000_TCP_ADDR"):
        monkeypatch.setenv(f"DUNNING_{name}", "1")
    assert environment_advice() == []


def test_start_up_and_the_doctor_name_it(tmp_path):
    env = environment({"smtp": "x"}, COLUMNS="300")
    assert "DUNNING_SMTP is no setting" in dunning("worker", env=env, cwd=tmp_path).stderr
    assert "did you mean DUNNING_SMTP_URL" in dunning("doctor", env=env, cwd=tmp_path).stdout


def test_a_dotenv_file_is_read_when_asked_and_pointed_out_when_not(tmp_path):
    text = '# Keys\r\nexport DUNNING_API_KEY="a key"\r\n'
    (tmp_path / ".env").write_text(text, "utf-8-sig", newline="")
    assert "read only with --env-file .env" in dunning("list", cwd=tmp_path).stderr
    for asked in (["--env-file", ".env", "serve"], ["serve", "--env-file=.env"], ["serve"]):
        env = environment({"env_file": ".env"} if len(asked) == 1 else {})
        said = dunning(*asked, env=env, cwd=tmp_path).stderr
        assert said.startswith("dunning: TEMPORAL_ADDRESS is not set")

    (tmp_path / ".env").write_text("A=1\n\nDUNNING_API_KEY: hunter2\n")
    said = dunning("serve", "--env-file", ".env", cwd=tmp_path).stderr
    assert said == "dunning: .env: line 3 is not of the form NAME=value\n"
