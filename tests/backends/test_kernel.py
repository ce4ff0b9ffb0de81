"""Under a real kernel: i2c-stub, gpio-sim and pwm-pca9685. There is no real board here."""

import json
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

import benchtui
from benchtui.clock import Clock
from support import kernel
from support.kernel import BUS, SYSFS, i2cget, i2cset, tool
from support.processes import cli, records, run, spawned, until
from support.rig import Rig, one

pytestmark = kernel.marks


def profile(devices):
    Path("board.yaml").write_text(f"devices: {{{devices}}}")
    return "board.yaml"


@contextmanager
def bound(driver, address):
    (SYSFS / "new_device").write_text(f"{driver} {address}")
    try:
        yield
    finally:
        (SYSFS / "delete_device").write_text(address)


def need(module):
    try:
        tool("modprobe", module)
    except subprocess.CalledProcessError:
        pytest.skip(f"this kernel has no {module}")


def test_what_set_writes_is_what_i2cget_reads():
    kernel.power_up()
    run("set", "demo", "tail.ch16.duty=50%", "panel.CH=4ch", "logo.VREF=62mV", "logo.power=on", "--backend", BUS)
    assert [i2cget(0x30, 0x38), i2cget(0x30, 0x39), i2cget(0x38, 0x01), i2cget(0x17, 0x00)] == [0x00, 0x80, 0x2A, 0x84]


def test_a_planted_fault_bit_appears_in_the_log():
    kernel.power_up()
    with spawned("log", "mpq3326b", "--backend", BUS, "-o", "f.jsonl", "--heartbeat", "100ms"):
        until(lambda: records("f.jsonl", "heartbeat"), 200)
        i2cset(0x30, 0x07, 0x04)
        (fault,) = until(lambda: records("f.jsonl", "fault"))
    assert fault["fault"] == "open"
    assert fault["channel"] == 3
    assert "at_start" not in fault


def test_an_absent_chip():
    result = cli("get", profile(one("MPQ3326B", "address: 0x35")), "d.FPWM", "--backend", BUS, status=3)
    assert "No answer from 0x35" in result.stderr


def test_an_address_that_a_driver_owns():
    with bound("dummy", "0x17"):
        assert "A kernel driver owns 0x17" in cli("set", "mp3309c", "logo.power=on", "--backend", BUS, status=3).stderr
        assert "A kernel driver owns 0x17" in cli("scan", BUS).stdout


def test_scan_doctor_and_the_real_i2cdump():
    kernel.power_up()
    found = {row["address"]: row["chips"] for row in json.loads(cli("scan", BUS, "--identify", "--json").stdout)}
    assert [found[address] for address in (0x17, 0x30, 0x38)] == [["MP3309C"], ["MPQ3326B"], ["MPQ3369"]]
    assert "SMBus stub driver" in cli("doctor", "mp3309c", "--backend", BUS).stdout
    dump = tool("i2cdump", "-y", "-r", "0x01-0x03", kernel.NUMBER, 0x38, "b")
    assert [line.split()[2] for line in cli("decode", "MPQ3369", "-", input=dump).stdout.splitlines()] == [
        "0x28",
        "0x00",
        "0x67",
    ]


def test_the_i2cset_script_runs():
    kernel.power_up()
    cli("set", "demo", "logo.VREF=0x01", "logo.power=on", "--backend", "emulator:lab")
    Path("setup.sh").write_text(cli("dump", "demo", "logo", "--format", "i2cset", "--backend", "emulator:lab").stdout)
    tool("sh", "setup.sh", kernel.NUMBER)
    assert i2cget(0x17, 0x00) == 0xC0


@pytest.fixture
def gpio():
    need("gpio-sim")
    subprocess.run(["mount", "-t", "configfs", "none", "/sys/kernel/config"], capture_output=True)
    device = Path("/sys/kernel/config/gpio-sim/benchtui")
    (device / "bank").mkdir(parents=True)
    (device / "bank/num_lines").write_text("4")
    (device / "bank/label").write_text("bench-pins")
    (device / "bank/line3").mkdir()
    (device / "bank/line3/name").write_text("GPIO17")
    (device / "live").write_text("1")
    name = (device / "bank/chip_name").read_text().strip()
    yield name, Path("/sys/devices/platform", (device / "dev_name").read_text().strip(), name)
    (device / "live").write_text("0")
    (device / "bank/line3").rmdir()
    (device / "bank").rmdir()
    device.rmdir()


def test_gpio(gpio):
    name, lines = gpio
    (lines / "sim_gpio1/pull").write_text("pull-up")
    path = profile(one("MP3399", f"pins: {{en: '{name}:1', fault: '{name}:2'}}"))
    with benchtui.open_bench(path, backend="linux") as bench:
        assert bench.faults() == []
        assert bench.get("d.power").value is None
        assert (lines / "sim_gpio1/value").read_text() == "1\n"
        for on in (False, True):
            bench.set("d.power", on)
            assert (lines / "sim_gpio1/value").read_text() == f"{on:d}\n"
        (lines / "sim_gpio2/pull").write_text("pull-down")
        assert bench.wait_for_fault(timeout=30).fault == "flag"
    assert "undefined once benchtui exits" in cli("set", path, "d.power=on", "--backend", "linux").stderr


def test_gpio_by_label_and_by_name(gpio):
    name, lines = gpio
    for pin, line in (("bench-pins:1", 1), ("GPIO17", 3)):
        with benchtui.open_bench(profile(one("MP3399", f"pins: {{en: '{pin}'}}")), backend="linux") as bench:
            bench.set("d.power", True)
            assert (lines / f"sim_gpio{line}/value").read_text() == "1\n"
    path = profile(one("MP3399", f"pins: {{en: '{name}:3', fault: '{name}:2'}}"))
    offer = f"write GPIO17 for {name}:3, bench-pins:2 for {name}:2"
    assert offer in cli("doctor", path, "--backend", "linux", status=None).stdout


def test_gpio_errors(gpio):
    from periphery import GPIO

    def message(pin):
        path = profile(one("MP3399", f"pins: {{en: '{pin}'}}"))
        return cli("set", path, "d.power=on", "--backend", "linux", status=3).stderr

    assert f"The GPIO chips here: {gpio[0]}" in message("gpiochip99:0")
    assert "has no line 9" in message(f"{gpio[0]}:9")
    with GPIO(f"/dev/{gpio[0]}", 0, "in"):
        assert "held by another program" in message(f"{gpio[0]}:0")


def test_sysfs_pwm_from_200_hertz_to_a_kilohertz_and_back_at_98_percent():
    need("pwm-pca9685")
    with bound("pca9685", "0x40"):
        (chip,) = (SYSFS / f"{kernel.NUMBER}-0040/pwm").iterdir()
        path = profile(one("MP3399", f"pins: {{pwm: '{chip.name}:0'}}"))
        cli("get", path, "d.brightness", "--backend", "linux")
        assert not (chip / "pwm0").exists()
        for hertz, period, duty in ((200, 5000000, 4900000), (1000, 1000000, 980000), (200, 5000000, 4900000)):
            cli("set", path, f"d.pwm_frequency={hertz}Hz", "d.brightness=98%", "--backend", "linux")
            assert [int((chip / "pwm0" / name).read_text()) for name in ("period", "duty_cycle", "enable")] == [
                period,
                duty,
                1,
            ]
        cli("set", path, "d.pwm_frequency=1kHz", "d.brightness=25%", "--backend", "linux")
        by_linux = [i2cget(0x40, register) for register in (0xFE, 0x08, 0x09)]
    i2cset(0x40, 0xFE, 0x1E)
    i2cset(0x40, 0x09, 0x10)
    path = profile(one("MP3399", "pins: {pwm: 'pca9685@0x40:0'}"))
    cli("set", path, "d.pwm_frequency=1kHz", "d.brightness=25%", "--backend", BUS)
    assert [i2cget(0x40, register) for register in (0xFE, 0x08, 0x09)] == by_linux == [0x05, 0x00, 0x04]


def test_an_ina226_reads_as_the_kernels_own_driver_reads_it():
    for register, word in {0xFE: 0x5449, 0xFF: 0x2260, 0x06: 0x0008, 0x01: 0x1F40, 0x02: 0x2580}.items():
        kernel.tool("i2cset", "-y", kernel.NUMBER, 0x41, register, word >> 8 | (word & 0xFF) << 8, "w")
    monitor = "instruments: {m: {model: INA226, address: 0x41, r_shunt: 1R}}"
    rig = Rig(
        f"{monitor}\ndevices: {{d: {{chip: MP3399, measure: {{input_current: m, input_voltage: m}}}}}}",
        kernel.BUS,
        Clock(),
    )
    found = [rig.get(f"d.measured.{quantity}").value for quantity in ("input_current", "input_voltage")]
    rig.bench.close()
    assert found == [0.02, 12]
    try:
        kernel.tool("modprobe", "ina2xx")
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("The readings are right, but this kernel has no ina2xx to compare with.")
    (kernel.SYSFS / "new_device").write_text("ina226 0x41")
    try:
        (hwmon,) = (kernel.SYSFS / f"{kernel.NUMBER}-0041" / "hwmon").iterdir()
        assert [int((hwmon / f"in{n}_input").read_text()) / 1000 for n in (0, 1)] == found
    finally:
        (kernel.SYSFS / "delete_device").write_text("0x41")
