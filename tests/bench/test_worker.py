"""The thread that owns the adapter. A gate holds the bus, so that nothing here depends on timing."""

import threading

import pytest

from benchtui.bench.requests import AllOff, Set
from benchtui.clock import Clock
from benchtui.errors import Cancelled
from support.rig import Rig, parsed


@pytest.fixture
def held():
    rig, gate, inside = Rig("demo", clock=Clock(), threaded=True).apply(), threading.Event(), threading.Event()
    run, rig.threads = rig.backend.run, set()

    def gated(transfers):
        rig.threads.add(threading.current_thread().name)
        inside.set()
        gate.wait()
        return run(transfers)

    rig.backend.run, rig.release = gated, gate.set
    inside.wait()
    yield rig
    gate.set()
    rig.bench.close()


def test_slider_moves_merge_and_the_latest_wins(held):
    moves = [held.bench.submit(Set(parsed(held.board, f"tail.ch1.duty={code:#x}")), "duty") for code in range(500)]
    held.release()
    assert {move.result().values["tail.ch1.duty"].raw for move in moves} == {499}
    assert (held.writes(0x30), held.threads) == ([(0x0B, 0x03), (0x0C, 0x1F)], {"bench"})


def test_all_off_overtakes_waiting_writes_and_drops_them(held):
    waiting = held.bench.submit(Set(parsed(held.board, "logo.current=20mA", "logo.power=on")))
    off = held.bench.submit(AllOff())
    held.release()
    assert off.result().failed == {}
    with pytest.raises(Cancelled):
        waiting.result()
    assert held.writes(0x17) == [(0x00, 0x74)]


def test_closing_finishes_what_was_asked(held):
    asked = held.bench.submit(Set(parsed(held.board, "logo.VREF=0x01")))
    held.release()
    held.bench.close()
    assert (asked.result().values["logo.VREF"].raw, held.events[-1].kind) == (1, "stop")


def test_all_off_interrupts_a_write_that_has_begun():
    rig = Rig("demo", "emulator?delay=1ms", Clock(), threaded=True)
    transfer, offs = rig.world.transfer, []

    def ask_for_off(address, register, value, length=1):
        if (register, value) == (0x01, 0x90) and not offs:
            offs.append(rig.bench.submit(AllOff()))
        return transfer(address, register, value, length)

    rig.world.transfer = ask_for_off
    with pytest.raises(Cancelled):
        rig.set("tail.FPWM=330Hz", "tail.brightness=1%")
    assert "tail" in offs[0].result().dark
    rig.bench.close()
    assert (0x01, 0x91) not in rig.writes(0x30)
