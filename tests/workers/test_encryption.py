"""Encrypted payloads: turned on under running episodes, rotated, and read by Temporal UI."""

import base64

import httpx
import pytest
from google.protobuf.json_format import MessageToDict
from pydantic import SecretStr
from temporalio.api.enums.v1 import EventType

from dunning.errors import SetupError
from dunning.settings import Settings, load_settings
from tests.support.waiting import until
from workers.codec_server import codec_app
from workers.server import listen, serving
from workers.temporal import connect

pytestmark = pytest.mark.temporal

OLD, NEW = (base64.b64encode(bytes([byte]) * 32).decode() for byte in (1, 2))


async def restart_worker(service, keys):
    await service.stop_worker()
    key = SecretStr(keys) if keys else None
    service.temporal = await connect(service.servers.temporal_address, key=key)
    await service.start_worker()


async def history(service):
    return (await service.workflow.fetch_history()).events


async def test_an_episode_lives_through_turning_it_on_and_a_rotation(service):
    await service.fail(amount=271828)
    for number, keys in enumerate([OLD, f"{NEW} {OLD}", f"off {NEW} {OLD}"], 1):
        await until(lambda: service.sql("SELECT FROM deliveries HAVING bool_and(sent = wanted)"))
        await restart_worker(service, keys)
        before = len(await history(service))
        await service.client.retry(service.id)
        await until(
            lambda n=number: service.merchant.event_types.count("invoice.payment_failed") > n
        )
        stored = b"".join(each.SerializeToString() for each in (await history(service))[before:])
        assert (b"271828" in stored) == keys.startswith("off")
    service.merchant.answer("succeeded")
    await service.client.update_card(service.id)
    await service.reaches(status="active")
    assert service.merchant.collected == [("in_1", 271828)]


async def test_a_worker_without_the_key_drops_no_signal(servers, start_service):
    encrypting = await connect(servers.temporal_address, key=SecretStr(OLD))
    service = await start_service()
    service.merchant.answer("succeeded")
    await service.fail()
    card = {"payment_method": {"id": "pm_new"}}
    await encrypting.get_workflow_handle(service.workflow.id).signal("card_updated", card)

    async def task_failed():
        failed = EventType.EVENT_TYPE_WORKFLOW_TASK_FAILED
        return [str(each) for each in await history(service) if each.event_type == failed]

    assert "DUNNING_PAYLOAD_KEY lacks the key" in (await until(task_failed))[0]
    await restart_worker(service, OLD)
    await service.reaches(status="active")


async def test_the_codec_server_decodes_for_temporal_ui_alone(servers):
    client = await connect(servers.temporal_address, key=SecretStr(OLD))
    body = MessageToDict(await client.data_converter.encode_wrapper(["sub_1"]))
    settings = Settings(payload_key=f"{NEW} {OLD}", temporal_ui_url="http://127.0.0.1:8233/x")
    listener = listen("127.0.0.1", 0)
    url = f"http://127.0.0.1:{listener.getsockname()[1]}/decode"
    async with serving(codec_app(settings), listener), httpx.AsyncClient(timeout=60) as http:
        ours = await http.post(url, json=body, headers={"Origin": "http://127.0.0.1:8233"})
        other = await http.post(url, json=body, headers={"Origin": "https://other.example"})
        rebound = await http.post(url, json=body, headers={"Host": "other.example"})
        broken = await http.post(url, content=b"{")
    assert base64.b64decode(ours.json()["payloads"][0]["data"]) == b'"sub_1"'
    assert "access-control-allow-origin" in ours.headers
    assert "access-control-allow-origin" not in other.headers
    assert (rebound.status_code, broken.status_code) == (400, 400)


@pytest.mark.parametrize("key", ["hunter2", OLD[:-8], f"{OLD} ünter"])
def test_a_bad_key_is_named_and_not_quoted(key):
    with pytest.raises(SetupError, match="DUNNING_PAYLOAD_KEY: must be 32 random bytes") as raised:
        load_settings(payload_key=key)
    assert key not in str(raised.value)
