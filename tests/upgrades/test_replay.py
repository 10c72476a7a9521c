"""Histories recorded by every release must replay, and the rules must decide as they did then."""

import gzip
import json
from pathlib import Path

import pytest
from temporalio.client import WorkflowHistory
from temporalio.contrib.pydantic import pydantic_data_converter
from temporalio.worker import Replayer
from temporalio.workflow import NondeterminismError

from dunning.rules import declines
from dunning.store.steps import stored_form
from workers.worker import WORKFLOWS, workflow_runner
from workflows import ledger

FILES = sorted((Path(__file__).parent / "histories").glob("*.json.gz"))


def agrees(now, then):
    """A field that has been added since is not compared."""
    if isinstance(then, dict):
        return isinstance(now, dict) and all(agrees(now.get(key), then[key]) for key in then)
    if isinstance(then, list):
        return isinstance(now, list) and len(now) == len(then) and all(map(agrees, now, then))
    return now == then


async def replay(paths, monkeypatch):
    """Returns, for each committed step, whether today's rules reach the state that was stored.

    The workflow always adopts the stored state, so Temporal alone would not notice a changed rule.
    """
    steps, commit = [], ledger.commit

    async def comparing(runtime, before, step, acts):
        recorded = await commit(runtime, before, step, acts=acts)
        if recorded.committed:
            then = recorded.snapshot.state
            now = stored_form(step.state).model_dump(mode="json")
            if path.name < "0.3":
                # 0.2.0 did not pause collection in Stripe, so it counted fewer updates.
                updates = step.billing_updates
                now["orders"] -= sum(each.action in {"pause", "resume"} for each in updates)
            steps.append(agrees(now, stored_form(then).model_dump(mode="json", exclude_unset=True)))
        return recorded

    monkeypatch.setattr(ledger, "commit", comparing)
    replayer = Replayer(
        workflows=WORKFLOWS,
        data_converter=pydantic_data_converter,
        workflow_runner=workflow_runner(),
    )
    for path in paths:
        saved = json.loads(gzip.decompress(path.read_bytes()))
        await replayer.replay_workflow(
            WorkflowHistory.from_json(saved["workflow_id"], saved["history"])
        )
    return steps


async def test_recorded_histories_replay_with_the_same_decisions(monkeypatch):
    steps = await replay(FILES, monkeypatch)
    assert len(steps) > len(FILES) > 0
    assert all(steps)


async def test_a_changed_rule_is_noticed(monkeypatch):
    monkeypatch.setitem(declines.DECLINES, "do_not_honor", "replace")
    assert not all(await replay([path for path in FILES if "sleeping" in path.name], monkeypatch))


async def test_a_changed_sequence_is_noticed(monkeypatch):
    monkeypatch.setattr("workflows.deliveries.Deliveries.send", lambda *_: None)
    with pytest.raises(NondeterminismError):
        await replay([path for path in FILES if "recovered" in path.name], monkeypatch)
