import os
from pathlib import Path

from support.processes import cli, run

PLUGIN = """
from benchtui.backend import Backend
from benchtui.backend import ByteBus

class Bus(ByteBus):
    def read(self, address, register):
        return 0xC0
    def write(self, address, register, value):
        pass
    def receive(self, address, length):
        return 0

class Acme(Backend):
    def open(self):
        assert self.url == "acme:7"
        return Bus(self.clock)
    def close(self):
        pass
"""


def test_a_plug_in_is_found_by_its_entry_point():
    Path("acme.py").write_text(PLUGIN)
    Path("acme-1.dist-info").mkdir()
    Path("acme-1.dist-info/METADATA").write_text("Name: acme\nVersion: 1\n")
    Path("acme-1.dist-info/entry_points.txt").write_text("[benchtui.backends]\nacme = acme:Acme\n")
    done = run("get", "mp3309c", "logo.VREF", "--backend", "acme:7", env=os.environ | {"PYTHONPATH": os.getcwd()})
    assert done.stdout == "logo.VREF = 5 mV\n"


def test_an_unknown_backend():
    assert "Did you mean emulator?" in cli("dump", "demo", "--backend", "emulater", status=2).stderr
