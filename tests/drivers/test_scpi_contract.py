"""Every family, left in a random state. Each SCPI mock is also shared with a second client.

Either the board gets what was asked and no other channel moves, or the command fails and names the cause.
"""

from itertools import pairwise

import pytest

from benchtui.bench.bus import supplies
from benchtui.errors import BenchtuiError, HardwareError
from support.mock_instruments.generators import Dg1000z, Keysight33500, Sdg
from support.mock_instruments.korad import Korad
from support.mock_instruments.meters import AMPS, Dm3058, Hp34401a, Keysight3446x, Sdm
from support.mock_instruments.supplies import Dp800, E3631x, Spd3303
from support.processes import until
from support.scpi_bench import mock_bench
from support.seeds import seeds

SEEDS = seeds(4, 40)


def gives_its_panel_back(mock):
    return until(lambda: not mock.remote) if mock.local_command else True


def what_stands_in_the_way(mock):
    board = mock.board
    if mock.mode and mock.channel in mock.pair:
        return mock.mode
    if board.tripped:
        return "(OVP) has tripped"
    if mock.has_ovp and (board.ovp_armed or isinstance(mock, E3631x)) and board.ovp <= 12:
        return "(OVP) is at"
    return "constant current" if board.limiting else ""


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("family", "channel"), [(Dp800, 1), (Spd3303, 2), (E3631x, 2), (Korad, 1)])
def test_a_supply(monkeypatch, family, channel, seed):
    with family(seed, channel=channel) as mock:
        cause, board, ovp_before = what_stands_in_the_way(mock), mock.board, mock.board.ovp
        monkeypatch.setattr(supplies, "SETTLE_S", 0 if board.limiting else 600)
        limits = "limits: {voltage: 16V, current: 2A}"
        supply = f"psu: {{model: supply, at: '{mock.at}', channel: {channel}, {limits}, {mock.profile_keys}}}"
        with mock_bench(supply, "supply: psu", mock.clock) as rig:
            try:
                rig.set("psu.voltage=12V", "psu.output=on", allow_flash=True)
            except BenchtuiError as error:
                assert cause, error
                assert cause in str(error), error
                assert board.on is False, error
                assert error.exit_status == 3 or mock.settings == []
            else:
                assert cause == ""
                assert board.on is True
                assert board.amps <= 2
                assert rig.get("d.measured.input_voltage").value == 12
                if mock.has_ovp:
                    assert board.ovp_armed is True
                    assert board.ovp == (14 if ovp_before == 14 else 16.32)
            assert mock.moved == []
            assert set(mock.fed) <= {0, 12}
            board.on = True
            rig.set("psu.output=off")
            assert not board.on
        assert mock.connections == 1
        assert gives_its_panel_back(mock) is True


MOVES = [(1, 200), (10, 2000), (0, 2000), (30, 100), (100, 100), (0.05, 200), (0, 200), (100, 200), (50, 1000)]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("family", [Keysight33500, Dg1000z, Sdg])
def test_a_generator(family, seed):
    channel, inverted = 1 + seed % 2, seed % 4 > 1

    def brightness(duty):
        return 100 * (1 - duty if inverted else duty)

    with family(seed, channel=channel) as mock:
        generator = f"gen: {{model: generator, at: '{mock.at}', channel: {channel}}}"
        with mock_bench(generator, f"pins: {{pwm: {{at: gen, invert: {inverted}}}}}") as rig:
            found = rig.get("d.brightness").value
            is_plain = mock.pin.on and mock.is_independent and mock.duty() is not None
            assert found == (pytest.approx(brightness(mock.duty()), abs=0.01) if is_plain else None)
            assert mock.settings == []
            for was, (percent, hertz) in pairwise([None, *MOVES]):
                mock.duties[:] = [mock.duty()]
                rig.set(f"d.brightness={percent}%", f"d.pwm_frequency={hertz}Hz", allow_flash=was is None)
                on_the_way = mock.duties[1:]
                assert None not in on_the_way, "the pin had something other than a logic signal"
                assert brightness(mock.duty()) == pytest.approx(percent, abs=1e-3)
                assert rig.get("d.brightness").value == pytest.approx(percent, abs=1e-3)
                assert percent in (0, 100) or mock.pin.hertz == hertz
                assert was is None or max(map(brightness, mock.duties)) <= max(was[0], percent) + 1e-3
            assert mock.moved == []
        assert mock.connections == 1
        assert gives_its_panel_back(mock) is True


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("family", "range_"), [(Keysight3446x, 1), (Hp34401a, 1), (Dm3058, 2), (Sdm, 2)])
def test_a_meter(monkeypatch, family, range_, seed):
    monkeypatch.setattr("benchtui.bench.watch.meters.SCPI_EVERY_S", 0)
    monkeypatch.setattr("benchtui.bench.watch.meters.RETRY_S", 0)
    with family(seed) as mock:
        readings = []
        with mock_bench(f"dmm: {{model: multimeter, at: '{mock.at}'}}", "measure: {led_current: dmm}") as rig:
            for _ in range(8):
                try:
                    readings.append(rig.get("d.measured.led_current").value)
                except HardwareError as error:
                    assert "dmm was turned to DC volts" in str(error)
            mock.shared = False
            until(lambda: mock.function == "CURR" or rig.wait(0.05))
            assert (set(readings), mock.range, mock.jack) == ({AMPS}, range_, 3)
        assert mock.connections == 1
        assert gives_its_panel_back(mock) is True
