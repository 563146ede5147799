from fakes.patlite import FakeTower
from gateway.api import EntryState, Intensity
from gateway.testing.harness import running, until
from gateway.testing.output_suite import Device, OutputSuite
from gateway.testing.telegrams import make_report


class PnsTower(Device):
    not_applicable = {"drill": "a lamp shows no words"}  # noqa: RUF012
    model = "nh-fb"

    def __init__(self, folder):
        super().__init__(folder)
        self.tower = FakeTower(self.model)

    async def start(self):
        await self.tower.start()

    async def stop(self):
        await self.tower.stop()

    def settings(self):
        return f"""
            plugin = "patlite"
            connect = "{self.tower.address}"
            model = "{self.model}"
            channels.alarm = {{ red = "flash", buzzer = 1 }}
            channels.neighbour = {{ amber = "on", buzzer = 1 }}
        """

    def alarms(self):
        return self.tower.alarms

    def is_on(self):
        return (self.tower.lamps[0], self.tower.buzzer) == (2, 1)

    def behave(self, behaviour):
        self.tower.mode = behaviour


class TestPns(OutputSuite):
    device_class = PnsTower


class TestPhn(OutputSuite):
    class device_class(PnsTower):
        model = "phn"


class TestHttp(OutputSuite):
    class device_class(PnsTower):
        model = "nhv"


class TestHttpWithoutReadBack(OutputSuite):
    class device_class(PnsTower):
        model = "nhb"


async def test_a_manual_hold_stays_lit_across_a_restart_and_is_repaired(tmp_path):
    device = PnsTower(tmp_path)
    async with device.tower:
        config = f"""
            sites.plant = {{ latitude = 33.84, longitude = 132.77, arv400 = 1.5 }}
            [rules.hold]
            site = "plant"
            channels = ["tower.alarm"]
            min_intensity = "4"
            release = "manual"
            [outputs.tower]
            poll_s = 0.05
            {device.settings()}
        """
        async with running(config, tmp_path) as gateway:
            gateway.deliver(make_report(level=Intensity.FOUR, lead_s=5))
            await until(device.is_on)
        async with running(config, tmp_path) as gateway:
            await gateway.until_state("outputs.tower", EntryState.READY)
            assert device.is_on() and device.alarms() == 1
            device.tower.clear()
            await until(device.is_on)
            await gateway.release("hold")
            await until(lambda: not device.tower.active)
