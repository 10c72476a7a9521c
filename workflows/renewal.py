"""A registered subscription's billing clock. It only rings; the rules decide what that means."""

from temporalio import workflow

with workflow.unsafe.imports_passed_through():
    from activities.renewals import ClockSetting
    from dunning.rules.agenda import Upcoming
    from dunning.rules.times import when
    from workflows.runtime import Runtime, TemporalRuntime
    from workflows.timer import Timer

MAX_HISTORY_EVENTS = 150


class RenewalSteps:
    """Temporal and the test clock both run these."""

    def __init__(self, runtime: Runtime, setting: ClockSetting) -> None:
        self._runtime, self.setting = runtime, setting

    def set_to(self, setting: ClockSetting) -> None:
        if setting.number > self.setting.number:
            self.setting = setting

    async def ring_on_time(self) -> None:
        """Ring at the time that is set, and return once it has been set anew."""
        runtime, setting = self._runtime, self.setting
        assert setting.at is not None
        timer = Timer(runtime)
        timer.set(Upcoming(at=setting.at, label=setting.label, why=""))
        await runtime.wait_condition(lambda: timer.fired or self.setting is not setting)
        timer.set(None)
        if self.setting is setting:
            await runtime.execute("ReportRenewalTime", setting, None, setting.label)
            await runtime.wait_condition(lambda: self.setting is not setting)


@workflow.defn(name="RenewalClock")
class RenewalWorkflow:
    @workflow.init
    def __init__(self, setting: ClockSetting) -> None:
        self._steps = RenewalSteps(TemporalRuntime(), setting)

    @workflow.signal(name="set", description="Sent by the service: when to ring next.")
    def set_to(self, setting: ClockSetting) -> None:
        self._steps.set_to(setting)

    @workflow.run
    async def run(self, setting: ClockSetting) -> None:
        steps = self._steps
        await workflow.wait_condition(lambda: steps.setting.number > 0)
        while at := steps.setting.at:
            workflow.set_current_details(f"**{steps.setting.label}** on {when(at)}.")
            await steps.ring_on_time()
            if workflow.info().get_current_history_length() > MAX_HISTORY_EVENTS:
                workflow.continue_as_new(steps.setting)
