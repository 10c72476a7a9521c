"""Plays a scenario through the state machine, with a scripted gateway and no waiting."""

from collections import deque
from datetime import datetime
from itertools import chain, repeat

from dunning.rules.agenda import next_wake
from dunning.rules.inputs import Answer, Input
from dunning.rules.machine import advance
from dunning.rules.policy import Policy
from dunning.rules.scenario import GatewayAnswer, Scenario
from dunning.rules.state import Attempt, Subscription
from dunning.rules.step import Entry


def simulate(scenario: Scenario, policy: Policy) -> list[Entry]:
    """The timeline, up to the point where nothing is left to happen."""
    start = scenario.start
    inbox = deque(
        (start + item.at, n, item)
        for n, item in enumerate(sorted(scenario.inputs, key=lambda item: item.at), start=1)
    )
    script = chain(scenario.gateway, repeat(scenario.gateway[-1]))
    answers: deque[tuple[datetime, Answer]] = deque()
    state = Subscription(id="sub_1")
    timeline: list[Entry] = []

    while True:
        wake = next_wake(state)
        times = [queue[0][0] for queue in (inbox, answers) if queue] + ([wake.at] if wake else [])
        if not times:
            return timeline
        now, arrived = min(times), []
        while inbox and inbox[0][0] <= now:
            _, number, item = inbox.popleft()
            open_id = state.attempt.id if state.attempt else ""
            command = item.command(start, scenario.timezone, policy, open_id)
            arrived.append(Input(id=number, command=command))
        answer = answers.popleft()[1] if answers and answers[0][0] <= now else None
        step = advance(state, arrived, now, answer)
        state = step.state
        timeline += step.entries
        if answers and (state.attempt is None or state.attempt.id != answers[0][1].attempt_id):
            answers.clear()
        if state.attempt and not answers:
            answers.extend(_answers(state.attempt, next(script)))


def _answers(attempt: Attempt, scripted: GatewayAnswer) -> list[tuple[datetime, Answer]]:
    if scripted.answer == "succeeded":
        final = Answer(attempt_id=attempt.id, status="succeeded")
    else:
        final = Answer(
            attempt_id=attempt.id,
            status="declined",
            decline_code=scripted.answer,
            advice_code=scripted.advice_code,
        )
    silence = [(attempt.started_at, Answer(attempt_id=attempt.id, status="unknown"))]
    return [*(silence if scripted.after else []), (attempt.started_at + scripted.after, final)]
