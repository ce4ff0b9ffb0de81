"""The real smbus2 and python-periphery, with only the system calls under them faked."""

import errno
import os
from pathlib import Path

import pytest

from benchtui.backend import Refused, Transfer
from benchtui.clock import Clock, ManualClock
from benchtui.device.model.wiring import Drive, Pin
from benchtui.errors import HardwareError
from benchtui_linux.i2c import SmbusBus
from benchtui_linux.pwm import SysfsPwm
from support.processes import cli, records

I2C_FUNCS, I2C_SMBUS = 0x0705, 0x0720


@pytest.fixture
def node(tmp_path, monkeypatch):
    """A file that answers ioctls as i2c-dev would, failing with each errno in `node.errors` in turn."""

    def ioctl(file, request, argument):
        node.requests.append(request)
        if request == I2C_FUNCS:
            argument.value = 0x0FFF0000
        elif request == I2C_SMBUS and node.errors:
            number = node.errors.pop(0)
            raise OSError(number, os.strerror(number))
        elif request == I2C_SMBUS and argument.size == 2:
            argument.data.contents.byte = (0x7C, 0x28)[argument.command]

    node = type("Node", (), {"path": tmp_path / "i2c-7", "errors": [], "requests": []})
    node.path.touch()
    monkeypatch.setattr("smbus2.smbus2.ioctl", ioctl)
    return node


@pytest.mark.parametrize(
    ("number", "words"),
    [
        (errno.ENXIO, "No answer from 0x17"),
        (errno.EREMOTEIO, "No answer from 0x17"),
        (errno.ENODEV, "No answer from 0x17"),
        (errno.EBUSY, "A kernel driver owns 0x17"),
        (errno.EBUSY, "/sys/bus/i2c/devices/7-0017/driver/unbind"),
        (errno.EAGAIN, "lost the bus to another master"),
        (errno.ETIMEDOUT, "timed out"),
        (errno.EIO, "Check the wiring"),
    ],
)
def test_transfer_errors(node, number, words):
    node.errors += [number] * 50
    assert words in cli("get", "mp3309c", "logo.VREF", "--backend", node.path, status=3).stderr


@pytest.mark.parametrize("number", [errno.EAGAIN, errno.ETIMEDOUT])
def test_a_passing_error_is_tried_again_and_the_possible_loss_is_on_record(node, number):
    node.errors.append(number)
    assert cli("get", "mp3309c", "logo.0x01", "--backend", node.path).stdout == "logo.0x01 = 0x28\n"
    assert len(records(next(Path("state/benchtui").glob("journal-*")), "gap")) == 1


def test_no_such_bus(tmp_path):
    assert "sudo modprobe i2c-dev" in cli("dump", "mp3309c", "--backend", tmp_path / "i2c-9", status=3).stderr


def test_no_permission(node, monkeypatch):
    real = os.open

    def refuse(path, *more, **options):
        if str(path) == str(node.path):
            raise PermissionError(errno.EACCES, "Permission denied")
        return real(path, *more, **options)

    monkeypatch.setattr(os, "open", refuse)
    assert "usermod -aG i2c" in cli("dump", "mp3309c", "--backend", node.path, status=3).stderr
    assert "BROKEN  permissions" in cli("doctor", "--backend", node.path, status=3).stdout


def test_a_file_that_is_no_bus(tmp_path):
    (tmp_path / "plain").touch()
    assert "is not a usable I2C bus" in cli("scan", tmp_path / "plain", status=3).stderr


def test_only_smbus_calls_are_used_and_no_address_is_forced(node):
    cli("dump", "mp3309c", "--backend", node.path)
    assert set(node.requests) == {0x0703, I2C_FUNCS, I2C_SMBUS}


def test_a_value_that_smbus2_would_wrap_is_refused(node):
    assert isinstance(SmbusBus(str(node.path), Clock()).run([Transfer(0x17, 0, 300)])[0], Refused)


def test_a_missing_pwm_chip_lists_those_present(tmp_path, monkeypatch):
    (tmp_path / "pwmchip2").mkdir()
    monkeypatch.setattr("benchtui_linux.pwm.PWM_CLASS", tmp_path)
    with pytest.raises(HardwareError, match=r"no pwmchip0\. The PWM chips here: pwmchip2"):
        SysfsPwm(Pin("pwmchip", 0, 0), Clock()).get()


def test_pwm_waits_for_udev_after_an_export(tmp_path, monkeypatch):
    chip = tmp_path / "pwmchip0"
    chip.mkdir()
    (chip / "npwm").write_text("2")
    monkeypatch.setattr("benchtui_linux.pwm.PWM_CLASS", tmp_path)

    class LateUdev(ManualClock):
        def sleep(self, seconds):
            (chip / "pwm1").mkdir()
            for name in ("period", "duty_cycle", "enable"):
                (chip / "pwm1" / name).write_text("0")

    SysfsPwm(Pin("pwmchip", 0, 1), LateUdev()).set(Drive(0.25, 200))
    assert [(chip / "pwm1" / name).read_text() for name in ("period", "duty_cycle", "enable")] == [
        "5000000",
        "1250000",
        "1",
    ]


def test_a_beaglebones_name_for_a_pwm_channel(tmp_path, monkeypatch):
    channel = tmp_path / "pwmchip4/pwm-4:1"
    channel.mkdir(parents=True)
    for name, text in {"../npwm": "2", "period": "0", "duty_cycle": "0", "enable": "0"}.items():
        (channel / name).write_text(text)
    monkeypatch.setattr("benchtui_linux.pwm.PWM_CLASS", tmp_path)
    pwm = SysfsPwm(Pin("pwmchip", 4, 1), Clock())
    pwm.set(Drive(0.25, 200))
    assert (channel / "duty_cycle").read_text() == "1250000"
    assert pwm.get() == Drive(0.25, 200)
