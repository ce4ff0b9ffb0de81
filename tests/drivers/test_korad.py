"""The Korad KA3005P family, through the real pyvisa and pyserial."""

import socket
import termios
import threading

import pytest

from benchtui.clock import Clock
from benchtui.device.model.instrument_families import find_family
from benchtui.device.model.instruments import SupplySetting
from benchtui.device.review.check import check
from benchtui.drivers.scpi.korad_ka3005p import RATINGS
from benchtui.errors import BenchtuiError, HardwareError, ProfileError
from benchtui.procedures.doctor import examine
from benchtui.profile.load import loads
from support.benches import profile, tv
from support.mock_instruments.korad import Korad
from support.scpi_bench import mock_bench

SLOW = "VELLEMANPS3005DV1.3"


def bench(mock, more="", device="supply: psu"):
    return mock_bench(f"psu: {{model: supply, at: '{mock.at}', dialect: korad, {more}}}", device, mock.clock)


def on_driver(rig, work):
    return rig.engine.instruments.submit(rig.board.instruments["psu"], work).result()


@pytest.mark.parametrize("identity", [None, SLOW])
def test_power_cycles_lose_no_command(identity):
    with Korad(identity=identity) as mock:
        with bench(mock) as rig:
            rig.set("psu.voltage=9V", "psu.current_limit=500mA")
            for _ in range(3):
                rig.set("psu.output=on", allow_flash=True)
                rig.set("psu.output=off")
        assert mock.settings == ["ISET1:0.500", "VSET1:09.00", *["OUT1", "OUT0"] * 3]
        assert mock.fed == [0, 9, 0, 9, 0, 9, 0]
        assert termios.tcgetattr(mock.terminal)[5] == termios.B9600


@pytest.mark.parametrize("identity", [None, SLOW])
def test_the_voltage_ramps_down_to_zero_and_back_with_the_output_on(identity):
    with Korad(identity=identity) as mock, bench(mock, device="") as rig:
        rig.set("psu.voltage=8.55V", "psu.output=on")
        for volts in (4.333, 0.45, 0.01, 0):
            rig.set(f"psu.voltage={volts}V")
        state = on_driver(rig, lambda supply: supply.state())
        assert state.voltage == 0
        assert state.output is True
        assert state.trouble is None
        rig.set("psu.voltage=9V")
        assert mock.fed == [0, 8.55, 4.33, 0.45, 0.01, 0, 9]


def test_a_ramp_that_ends_a_rounding_error_below_zero_sends_no_sign():
    with Korad() as mock, bench(mock, device="") as rig:
        on_driver(rig, lambda supply: supply.set(SupplySetting.VOLTAGE, -1e-16))
        assert mock.settings == ["VSET1:00.00"]


def test_the_pauses_are_real_and_hold_between_processes():
    with Korad() as mock:
        mock.clock = Clock()
        mock.board.volts = 7
        for _ in range(2):
            with bench(mock, device="") as rig:
                assert on_driver(rig, lambda supply: supply.voltage()) == 7
        assert mock.heard == ["*IDN?", "VSET1?"] * 2


def test_it_works_through_a_serial_server():
    mock = Korad()

    def serve():
        with server.accept()[0] as connection:
            while command := connection.recv(100):
                connection.sendall((mock.hear(command.decode()) or "").encode("latin-1"))

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=serve, daemon=True).start()
        mock.at, mock.clock = f"TCPIP::127.0.0.1::{server.getsockname()[1]}::SOCKET", Clock()
        mock.board.volts, mock.other_status_bits = 7, 0x0A
        with bench(mock, device="") as rig:
            assert on_driver(rig, lambda supply: supply.state())[:3] == (7, 1, False)


@pytest.mark.parametrize("lost", ["*IDN?", "VSET1:12.00", "VSET1?", "STATUS?", "OUT1", "OUT0"])
def test_a_command_that_is_dropped_is_sent_again(lost):
    with Korad() as mock:
        mock.to_drop = [lost]
        with bench(mock, "timeout: 300ms") as rig:
            rig.set("psu.voltage=12V", "psu.output=on", allow_flash=True)
            assert rig.off().dark == ["d"]
        assert mock.to_drop == []
        assert mock.fed == [0, 12, 0]


def test_a_dropped_step_of_10_millivolts_is_noticed():
    with Korad() as mock, bench(mock, device="") as rig:
        mock.board.volts, mock.to_drop = 0.01, ["VSET1:00.00"]
        rig.set("psu.voltage=0V")
        assert mock.board.volts == 0


@pytest.mark.parametrize("query", ["VSET1?", "STATUS?"])
def test_silence_is_neither_zero_nor_off(query):
    with Korad() as mock, bench(mock, "timeout: 200ms", device="") as rig:
        mock.to_drop = [query] * 100
        with pytest.raises(HardwareError, match=f"does not answer '{query[:-1]}"):
            rig.get("psu.voltage")


def test_an_output_that_will_not_switch_off_is_an_error():
    with Korad() as mock, bench(mock, device="") as rig:
        mock.board.on, mock.to_drop = True, ["OUT0"] * 100
        with pytest.raises(HardwareError, match="reads as on"):
            rig.set("psu.output=off")


@pytest.mark.parametrize("status", [0x00, 0x0A])
def test_a_status_byte_may_be_zero_or_a_line_feed(status):
    with Korad() as mock, bench(mock, device="") as rig:
        mock.other_status_bits = status
        assert on_driver(rig, lambda supply: supply.is_on()) is False


@pytest.mark.parametrize(
    ("identity", "volts"),
    [
        ("KORADKA3005PV2.0\x01", 31),
        ("KORADKA3005PV2.0\xbc", 31),
        ("KORAD KD6005P V2.2", 61),
        ("RND 320-KA3005P", 31),
        ("RND 320-KD3005P V4.2 SN:59834414", 31),
        ("TENMA72-2550V2.0", 61),
        ("TENMA 72-2535 SN:1 V2.1", 31),
        ("VELLEMANLABPS3005DV2.0", 31),
        ("S-LS-31 V2.0", 31),
    ],
)
def test_each_makers_identity_gives_the_models_range(identity, volts):
    with Korad(identity=identity) as mock, bench(mock, device="") as rig:
        assert on_driver(rig, lambda supply: supply.state()).most_volts == volts


def test_every_model_has_a_rating():
    assert set(RATINGS) == set(find_family("supply", "korad").models)


@pytest.mark.parametrize(
    ("identity", "more", "setting", "words"),
    [
        ("KORAD KA3305P V7.0", "", "output=off", "switches both of its channels"),
        ("KORAD KA3005PS V1.0", "", "voltage=5V", "its protocol differs"),
        ("QJE3005PV1.0", "", "voltage=5V", "its protocol differs"),
        ("TENMA 72-13330 V2.0", "", "voltage=5V", "its protocol differs"),
        ("TENMA 72-2930 V2.0", "", "voltage=5V", "not a supply that benchtui knows"),
        (None, "channel: 2", "voltage=5V", "has no channel 2"),
        (None, "", "voltage=32V", "31 V at most"),
        ("TENMA 72-2535 V2.1", "", "current_limit=4A", "from 0 to 3.1 A"),
    ],
)
def test_what_is_refused_changes_no_setting(identity, more, setting, words):
    with Korad(identity=identity) as mock, bench(mock, more, device="") as rig:
        with pytest.raises(BenchtuiError, match=words):
            rig.set(f"psu.{setting}")
        assert set(mock.settings) <= {"ISET1:1.000"}  # undoing a failed request sends the old value


def test_without_its_dialect_the_message_names_the_dialect():
    with Korad() as mock, mock_bench(f"psu: {{model: supply, at: '{mock.at}', timeout: 50ms}}", "") as rig:
        with pytest.raises(HardwareError, match="needs 'dialect: korad'"):
            rig.get("psu.voltage")
        assert mock.heard == []


def test_a_terminator_is_refused():
    with pytest.raises(ProfileError, match="uses no line endings"):
        loads(profile(tv(settings=""), instruments="psu: {model: supply, at: x, dialect: korad, terminator: lf}"))


@pytest.mark.parametrize(("dialect", "warns"), [("korad", True), ("rigol", False)])
def test_check_says_that_it_cannot_guard_the_board(dialect, warns):
    supply = f"psu: {{model: supply, at: x, dialect: {dialect}, limits: {{voltage: 16V}}}}"
    (found,) = check(loads(profile(tv("supply: psu", settings=""), instruments=supply)))
    assert any("cannot guard the board while benchtui is not running" in f.message for f in found.findings) is warns


def test_doctor_says_that_it_cannot_guard_the_board():
    with Korad() as mock, bench(mock) as rig:
        (line,) = (each.text for each in examine(rig.bench) if each.link == "psu")
    assert "cannot guard the board while benchtui is not running" in line
