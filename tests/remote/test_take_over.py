"""What an attached process does about the board when the adapter's owner ends."""

import signal
import threading
from contextlib import contextmanager

import pytest

from benchtui.bench.requests import Policy, Set
from benchtui.logger import Logger, Orders
from benchtui.session import open_session
from support.processes import LAB, cli, records, spawned, until
from support.rig import board_of, parsed
from support.usb import Ft232h, UnhurriedClock, Usb

FTDI = "ftdi://ftdi:232h/1"
BOARD = "tv: {chip: MP3399, parts: {r_iset: 61k}, pins: {en: AD4, pwm: 'pca9685@0x40:0'}}"


@contextmanager
def taken_over(monkeypatch, *settings, restore):
    """Set the board up from one owner, attach a logger, and end the owner. Yields the light, events and messages."""
    board, events, told, stop = board_of(BOARD), [], [], []
    adapter = Ft232h(board, UnhurriedClock())
    Usb(monkeypatch, adapter)
    logger = Logger(board, FTDI, Orders(Policy(restore=restore, heartbeat_s=0.1)), events.append, told.append)
    thread = threading.Thread(target=logger.run, args=(lambda: "".join(stop), str))

    def count(kind):
        return sum(event.kind == kind for event in events)

    try:
        with open_session(board, FTDI, watch=True) as owner:
            thread.start()
            until(lambda: logger.watching)
            for setting in settings:
                owner.bench.call(Set(parsed(board, *setting.split())))
        until(lambda: count("start") == 2)
        beats = count("heartbeat")
        until(lambda: count("heartbeat") > beats + 3)
        yield round(adapter.controls.leds()["tv"][0].share, 2), events, " ".join(told)
    finally:
        stop.append("the test")
        thread.join()


def test_a_restoring_logger_puts_back_the_en_that_its_take_over_dropped(monkeypatch):
    with taken_over(monkeypatch, "tv.brightness=30% tv.power=on", restore=True) as (share, events, _):
        assert share == 0.3
        assert [event.source for event in events if event.kind == "write"][-1] == "restore"


def test_a_board_that_was_switched_off_stays_off(monkeypatch):
    with taken_over(monkeypatch, "tv.brightness=30% tv.power=on", "tv.power=off", restore=True) as (share, _, _):
        assert share == 0


def test_without_restore_the_logger_says_what_happened(monkeypatch):
    with taken_over(monkeypatch, "tv.brightness=30% tv.power=on", restore=False) as (share, events, told):
        assert share == 0
        assert "tv is now dark" in told
        assert any("tv is now dark" in (event.detail or "") for event in events)


@pytest.mark.parametrize("end", [signal.SIGTERM, signal.SIGKILL])
def test_an_attached_selftest_restores_the_board_itself_when_the_owner_ends(end):
    with spawned("log", "mpq3326b", "-o", "f.jsonl", "--apply", *LAB) as owner:
        until(lambda: records("f.jsonl", "write"))
        before = cli("get", "mpq3326b", *LAB).stdout
        with spawned("selftest", "mpq3326b", *LAB) as test:
            until(lambda: any("CH2EN" in record["detail"] for record in records("f.jsonl", "write")))
            owner.send_signal(end)
            assert test.wait(60) == 3
    assert cli("get", "mpq3326b", *LAB).stdout == before


def test_a_suspended_selftest_does_not_undo_an_off_that_came_after_its_owner_ended():
    with spawned("log", "mpq3326b", "-o", "f.jsonl", "--apply", *LAB) as owner:
        until(lambda: records("f.jsonl", "write"))
        with spawned("selftest", "mpq3326b", *LAB) as test:
            until(lambda: any("CH2EN" in record["detail"] for record in records("f.jsonl", "write")))
            test.send_signal(signal.SIGSTOP)
            owner.terminate()
            owner.wait(60)
            cli("off", "mpq3326b", *LAB)
            test.send_signal(signal.SIGCONT)
            assert test.wait(60) == 3
    assert cli("get", "mpq3326b", "power", *LAB).stdout == "tail.power = off\n"
