"""The workflow's calls to the ledger: local activities, one at a time."""

from activities.ledger import Load, Recorded, Written
from dunning.rules.step import Step
from dunning.store.deltas import changed_fields
from dunning.store.ledger import Proposal
from dunning.store.snapshots import Snapshot
from dunning.store.steps import stored_form
from workflows import temporal_ui
from workflows.runtime import Runtime


async def load(runtime: Runtime, request: Load) -> Recorded:
    recorded = await runtime.try_locally("ReadLedger", request, Recorded, "Read the ledger")
    return recorded or await _when_back(runtime, request)


async def commit(runtime: Runtime, before: Snapshot, step: Step, *, acts: bool) -> Recorded:
    changed = changed_fields(before.state, stored_form(step.state))
    proposal = Proposal(version=before.version, step=step, acts=acts, changed=changed)
    label = temporal_ui.step_label(step)
    if written := await runtime.try_locally("WriteLedger", proposal, Written, label):
        return written.after(before)
    # After an outage the step is not sent again: it is worked out afresh, from that time.
    return await _when_back(runtime, Load(subscription_id=step.state.id))


async def _when_back(runtime: Runtime, request: Load) -> Recorded:
    """Waits out an outage in a regular activity, whose retries add nothing to history."""
    return await runtime.execute("ReadLedger", request, Recorded, "Wait for the ledger")
