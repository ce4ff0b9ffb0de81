"""Single cases, through the real pyvisa. What every dialect must do is in the contract suite."""

import json
import os
import pty
import termios
import threading
import tty

import pytest

from benchtui.bench.requests import AllOff, Get
from benchtui.clock import Clock
from benchtui.errors import Cancelled, HardwareError, ProfileError, UsageError
from benchtui.procedures.doctor import examine
from benchtui.profile.load import loads
from benchtui.results.stamp import stamp_of_run
from benchtui.session import open_session
from support.benches import everything_set, profile, saved, tv
from support.i2c_dev import I2cDev
from support.mock_instruments.generators import Keysight33500, Sdg
from support.mock_instruments.meters import AMPS, Dm3058, Keysight3446x
from support.mock_instruments.server import Rejected
from support.mock_instruments.supplies import Dp800, E3631x, Spd3303
from support.processes import cli, until
from support.rig import Rig
from support.scpi_bench import mock_bench

MEASURED = "d.measured.led_current"


def supply_bench(mock, more="", clock=None):
    return mock_bench(f"psu: {{model: supply, at: '{mock.at}', channel: {mock.channel}}}{more}", "supply: psu", clock)


def meter_bench(mock, more=""):
    return mock_bench(f"dmm: {{model: multimeter, at: '{mock.at}', {more}}}", "measure: {led_current: dmm}")


def generator_bench(mock, channel=1):
    return mock_bench(f"gen: {{model: generator, at: '{mock.at}', channel: {channel}}}", "pins: {pwm: gen}")


@pytest.mark.parametrize(
    ("family", "channel", "lines"),
    [
        (Dp800, 2, [":SOUR2:VOLT 12", ":OUTP CH2,ON", ":OUTP CH2,OFF", "SYST:LOC"]),
        (Spd3303, 2, ["CH2:VOLT 12", "OUTP CH2,ON", "OUTP CH2,OFF"]),
        (E3631x, 2, ["VOLT 12,(@2)", "OUTP ON,(@2)", "OUTP OFF,(@2)", "SYST:LOC"]),
    ],
)
def test_every_command_names_its_channel(family, channel, lines):
    with family(channel=channel) as mock:
        with supply_bench(mock) as rig:
            rig.set("psu.voltage=12V", "psu.output=on", allow_flash=True)
            assert rig.off().dark == ["d"]
        assert until(lambda: mock.settings == lines)


@pytest.mark.parametrize(
    ("family", "model", "channel", "words"),
    [
        (Dp800, "DP821", 3, "psu is a DP821, which has no channel 3"),
        (Dp800, "DP831A", 3, "is negative"),
        (E3631x, "E36311A", 3, "is negative"),
        (Spd3303, "SPD3303X", 3, "set by a switch"),
        (E3631x, "E36311A", 1, "gives 6.18 V at most"),
    ],
)
def test_a_channel_that_cannot_feed_the_board_is_refused(family, model, channel, words):
    with family(identity=f"Maker,{model},1,1", channel=channel) as mock, supply_bench(mock) as rig:
        with pytest.raises((HardwareError, UsageError), match=words):
            rig.set("psu.voltage=12V", "psu.output=on", allow_flash=True)
        assert mock.settings == []


def test_two_channels_of_one_resource_share_one_connection():
    with Dp800() as mock:
        spelt_otherwise = mock.at.replace("TCPIP::127.0.0.1", "tcpip0::localhost")
        with supply_bench(mock, f", two: {{model: supply, at: '{spelt_otherwise}', channel: 2}}") as rig:
            rig.set("psu.voltage=12V", "two.voltage=5V")
        assert ([each.volts for each in mock.channels.values()], mock.connections) == ([12, 5, 0], 1)


def test_a_setting_that_is_refused_is_told_in_the_instruments_own_words(monkeypatch):
    def locked(self, number, volts):
        raise Rejected('-203,"Command protected"')

    monkeypatch.setattr(Dp800, "set_volts", locked)
    with Dp800() as mock, supply_bench(mock) as rig, pytest.raises(HardwareError, match='-203,"Command protected"'):
        rig.set("psu.voltage=12V")


def test_an_spd3303_gets_its_pause_after_every_line_and_the_first():
    with Spd3303() as mock, supply_bench(mock, clock=Clock()) as rig:
        pauses = []
        rig.clock.sleep = pauses.append
        rig.get("psu.voltage")
    assert pauses.count(0.1) == len(mock.heard) > 1


def test_a_generator_that_stays_at_50_ohms_is_never_switched_on(monkeypatch):
    change = Keysight33500.change
    monkeypatch.setattr(Keysight33500, "change", lambda *at, ohms=None, **values: change(*at, **values))
    with Keysight33500() as mock, generator_bench(mock) as rig:
        with pytest.raises(HardwareError, match="keeps a load that is not High-Z"):
            rig.set("d.brightness=25%")
        assert "OUTP1 1" not in mock.settings


def test_an_sdg_that_ignores_a_level_is_found_out_by_reading_back(monkeypatch):
    monkeypatch.setattr(Sdg, "set_level", lambda *arguments: None)
    with Sdg() as mock, generator_bench(mock) as rig:
        with pytest.raises(HardwareError, match=r"did not take 0 V to 3\.3 V"):
            rig.set("d.brightness=25%")
        assert set(mock.duties) == {0}


def test_a_duty_below_the_generators_least_is_set_by_its_width():
    with Keysight33500() as mock, generator_bench(mock) as rig:
        rig.set("d.brightness=0.0067%", "d.pwm_frequency=200Hz")
        assert mock.settings[-2:] == ["SOUR1:FUNC:PULS:WIDT 3.333333333e-07", "OUTP1 1"]


def test_a_one_channel_generator_has_no_second():
    with Keysight33500(identity="Agilent,33511B,1,1") as mock, generator_bench(mock, 2) as rig:
        with pytest.raises(HardwareError, match="33511B, which has one channel"):
            rig.set("d.brightness=25%")
        assert mock.settings == []


@pytest.mark.parametrize("identity", [None, "Keysight Technologies,34460A,1,1"])
def test_the_range_comes_from_the_profile_and_the_jack_is_named(identity):
    with Keysight3446x(identity=identity) as mock, meter_bench(mock) as rig:
        assert rig.get(MEASURED).value == AMPS
        assert mock.settings == ["CONF:CURR:DC 1", "SENS:CURR:DC:NPLC 10"]
        assert "dmm measures led_current at its 3 A jack" in list(examine(rig.bench))[-1].text
        mock.amps = 1.3
        assert rig.get(MEASURED).text == "over range"


def test_a_meter_that_is_turned_to_volts_or_to_another_jack_gives_no_reading_and_is_set_up_again(monkeypatch):
    monkeypatch.setattr("benchtui.bench.watch.meters.SCPI_EVERY_S", 0)
    for meddle, words in (("CONF:VOLT:DC", "turned to DC volts"), ("CONF:CURR:DC 10", "turned to its 10 A jack")):
        with Keysight3446x() as mock, meter_bench(mock) as rig:
            rig.get(MEASURED)
            mock.hear(meddle)
            until(lambda: rig.wait(0.05) or any(words in (event.detail or "") for event in rig.events))  # noqa: B023
            rig.wait(1)
            assert (rig.get(MEASURED).value, rig.told()) == (AMPS, [])


def test_a_rigols_block_header_is_taken_and_its_range_is_an_index():
    with Dm3058() as mock, meter_bench(mock) as rig:
        mock.amps = -4.59713983e-04
        assert rig.get(MEASURED).value == -4.59713983e-04
        assert mock.settings == [":FUNC:CURR:DC", ":MEAS:CURR:DC 4", ":RATE:CURR:DC S"]


def test_a_late_reply_does_not_answer_the_next_question():
    with Keysight3446x() as mock, meter_bench(mock, "timeout: 1s") as rig:
        mock.prompt.clear()
        with pytest.raises(HardwareError, match=r"does not answer 'SYST:ERR\?' within its 'timeout' \(1 s\)"):
            rig.get(MEASURED)
        mock.prompt.set()
        rig.clock.sleep(1)
        assert (rig.get(MEASURED).value, mock.connections) == (AMPS, 2)


def test_an_unknown_instrument_is_refused_with_those_known():
    with Keysight3446x(identity="ACME,M1,SN,1") as mock:
        with meter_bench(mock) as rig, pytest.raises(HardwareError, match=r"keysight \(34460A, 34461A, 34465A\); "):
            rig.get(MEASURED)
        with meter_bench(mock, "dialect: keysight") as rig:
            assert rig.get(MEASURED).value == AMPS


def test_a_serial_port_has_its_own_baud_rate_and_terminator():
    master, slave = pty.openpty()
    tty.setraw(slave)
    mock, at = Dp800(), f"ASRL{os.ttyname(slave)}::INSTR"
    mock.channels[1].volts = 7

    def serve():
        """It hears only lines that end in CR LF, at 115200 baud."""
        with open(master, "rb", buffering=0, closefd=False) as port:
            while (line := port.readline()) != b"end\n":
                is_heard = line.endswith(b"\r\n") and termios.tcgetattr(slave)[5] == termios.B115200
                if is_heard and (reply := mock.hear(line.decode().strip())) is not None:
                    os.write(master, f"{reply}\r\n".encode())

    server = threading.Thread(target=serve, daemon=True)
    server.start()
    named = r"'baud' \(9600\), 'terminator' \(lf\) and 'timeout' \(50 ms\)"
    too_slow = f"psu: {{model: supply, at: '{at}', timeout: 50ms}}"
    with mock_bench(too_slow, "") as rig, pytest.raises(HardwareError, match=named):
        rig.get("psu.voltage")
    with mock_bench(f"psu: {{model: supply, at: '{at}', baud: 115200, terminator: crlf, timeout: 20s}}", "") as rig:
        assert rig.get("psu.voltage").value == 7
    os.write(slave, b"end\n")
    server.join()
    os.close(master)
    os.close(slave)


@pytest.mark.parametrize("key", ["baud: 12", "terminator: nul", "timeout: 5"])
def test_a_bad_link_setting_is_refused(key):
    with pytest.raises(ProfileError, match=key.partition(":")[0]):
        loads(profile(tv(settings=""), instruments=f"psu: {{model: supply, at: x, {key}}}"))


def test_a_silent_meter_holds_up_neither_the_sweeps_nor_all_off(monkeypatch):
    with Keysight3446x() as mock:
        mock.prompt.clear()
        devices = "devices: {d: {chip: MPQ3326B, measure: {input_voltage: dmm}}}"
        board = loads(
            f"poll: 10ms\ninstruments: {{dmm: {{model: multimeter, at: '{mock.at}', timeout: 60s}}}}\n{devices}"
        )
        with open_session(board, str(I2cDev(monkeypatch, board, Clock()).path), watch=True) as session:
            bench, poller = session.bench, session.bench.engine.watcher.poller
            waiting = bench.submit(Get(["d.measured.input_voltage"]))
            until(lambda: len(mock.heard) > 1)
            sweeps = poller.polls
            until(lambda: poller.polls > sweeps + 5)
            assert not waiting.done()
            assert bench.call(AllOff()).dark == ["d"]
            assert isinstance(waiting.exception(), Cancelled)
            mock.prompt.set()


def test_all_off_darkens_the_chips_before_it_waits_for_a_slow_generator_or_supply(monkeypatch):
    with Keysight33500() as generator, Dp800() as supply:
        instruments = f"gen: {{model: generator, at: '{generator.at}'}}, psu: {{model: supply, at: '{supply.at}'}}"
        board = loads(profile(tv("supply: psu, pins: {pwm: gen}"), "d: {chip: MPQ3326B}", instruments=instruments))
        bus = I2cDev(monkeypatch, loads("devices: {d: {chip: MPQ3326B}}"), Clock())
        generator.prompt.clear()
        supply.prompt.clear()
        with open_session(board, str(bus.path), watch=True) as session:
            off = session.bench.submit(AllOff())
            until(lambda: bus.controls.world.models["d"].registers[0x01] == 0x90)
            assert not off.done()
            generator.prompt.set()
            supply.prompt.set()
            assert off.result().dark == ["tv", "d"]


def clash(instruments, device=""):
    found = json.loads(
        cli("check", saved(tv(device, settings=""), instruments=instruments), "--json", status=None).stdout
    )
    return [each["message"] for each in found["findings"] if (each["level"], each["rule"]) == ("error", "instruments")]


@pytest.mark.parametrize(
    ("one", "other", "same"),
    [
        ("TCPIP::psu.lab::5555::SOCKET", "tcpip0::PSU.LAB.::5555::socket", True),
        ("TCPIP::psu.lab::5025::SOCKET", "TCPIP::psu.lab::inst0::INSTR", True),
        ("TCPIP::localhost::INSTR", "TCPIP::127.0.0.1", True),
        ("USB0::0x1AB1::0x0E11::DP8C1::INSTR", "USB::6833::3601::dp8c1::0::INSTR", True),
        ("ASRL/dev/null::INSTR", "asrl/dev/../dev/null", True),
        ("GPIB::5::INSTR", "GPIB0::05", True),
        ("TCPIP::gate.lab::4001::SOCKET", "TCPIP::gate.lab::4002::SOCKET", False),
        ("USB0::0x1AB1::0x0E11::DP8C1::INSTR", "USB0::0x1AB1::0x0E11::DP8C2::INSTR", False),
    ],
)
def test_two_names_for_one_channel_are_an_error_however_they_are_spelt(one, other, same):
    problem = "a and b are both channel 1 of one supply. Remove one, or correct its address."
    assert clash(f"a: {{model: supply, at: '{one}'}}, b: {{model: supply, at: '{other}'}}") == [problem] * same
    assert clash(f"a: {{model: supply, at: '{one}'}}, b: {{model: supply, at: '{other}', channel: 2}}") == []


@pytest.mark.parametrize(
    ("instruments", "measure"),
    [
        ("a: {model: multimeter, at: x}, b: {model: multimeter, at: X}", "led_current: a, output_voltage: b"),
        ("a: {model: multimeter, at: x}", "led_current: a, output_voltage: a"),
        ("a: {model: INA228, address: 0x41, r_shunt: 0.5R}", "led_current: a, input_current: a"),
    ],
)
def test_one_meter_for_two_quantities_is_an_error_and_measures_nothing(instruments, measure):
    (problem,) = clash(instruments, f"measure: {{{measure}}}")
    assert problem in cli("get", "b.yaml", "tv.measured.led_current", status=3).stderr


def test_nothing_is_raised_through_a_channel_with_two_names_but_it_can_be_switched_off():
    twice = ", ".join(f"{m[:3]}{n}: {{model: {m}, at: {m}}}" for m in ("supply", "generator") for n in (1, 2))
    rig = Rig(profile(tv("supply: sup1, pins: {en: AD4, pwm: gen1}"), instruments=twice))
    before = everything_set(rig)
    for setting in ("sup2.voltage=5V", "sup1.output=on", "tv.power=on", "tv.brightness=5%"):
        with pytest.raises(UsageError, match="are both channel 1 of one"):
            rig.set(setting, force=True)
    assert everything_set(rig) == before
    rig.set("sup1.output=off", "tv.brightness=0%")
    assert rig.off().dark == ["tv"]


def test_a_monitor_may_measure_one_current_and_one_voltage():
    assert (
        clash("a: {model: INA228, address: 0x41, r_shunt: 0.5R}", "measure: {led_current: a, input_voltage: a}") == []
    )


def test_a_result_has_each_instruments_own_idn_even_if_the_run_never_used_it():
    with Dp800() as psu, Dm3058() as dmm, supply_bench(psu, f", dmm: {{model: multimeter, at: '{dmm.at}'}}") as rig:
        found = stamp_of_run(rig.bench, None, 0, ask_instruments=True).instruments
    assert [text.split(",")[1][:5] for text in (found["psu"], found["dmm"])] == ["DP832", "DM305"]
