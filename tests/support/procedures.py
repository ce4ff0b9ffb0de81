"""Runs of the procedures on a rig. Iterating over a run does the work."""

from benchtui.procedures.blink import Blink
from benchtui.procedures.runner import ProcedureRun
from benchtui.procedures.selftest import SelfTest
from benchtui.procedures.sweep import Sweep


def selftest(rig, stop=lambda: ""):
    return ProcedureRun(rig.bench, SelfTest(rig.board), print, stop)


def sweep(rig, name, texts, dwell_s=0, measured=(), stop=lambda: ""):
    return ProcedureRun(rig.bench, Sweep(rig.board, name, texts, dwell_s, measured), print, stop)


def blink(rig, device, channel, walk=False, stop=lambda: ""):
    return ProcedureRun(rig.bench, Blink(rig.board.devices[device], channel, walk), print, stop)


def points_of(run):
    return (outcome.point for outcome in run)
