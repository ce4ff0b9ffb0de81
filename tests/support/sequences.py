"""Sequences on a rig, with a log that a report can read."""

from pathlib import Path

from benchtui.faultlog.files.formats import FORMATS
from benchtui.faultlog.summary.report import Report
from benchtui.procedures.runner import ProcedureRun
from benchtui.procedures.sequence.load import loads_sequence
from benchtui.procedures.sequence.run import SequenceOptions, SequenceTest
from benchtui.results.judge_log import judge_log
from benchtui.results.procedure import result_of
from benchtui.slots import NO_SLOTS


def cycles(count, on="1s", off="1s", switch="tail.power"):
    return f"""\
steps:
  - repeat: {count}
    do:
      - set: {{{switch}: on}}
      - hold: {on}
      - set: {{{switch}: off}}
      - hold: {off}
"""


class Ran:
    """One run. `at` is called with the test whenever the runner asks whether to stop, and may return a reason."""

    def __init__(self, rig, text, at=lambda test: "", person=None, slots=NO_SLOTS, **options):
        sequence = loads_sequence(text, rig.board, "s.yaml")
        self.test = SequenceTest(rig.board, sequence, SequenceOptions(skipped=slots.skipped, **options), person)
        self.events, self.told = [], []
        run = ProcedureRun(
            rig.bench, self.test, self.told.append, lambda: at(self.test) or "", slots=slots, log=self.events.append
        )
        list(run)
        self.result = result_of(run)
        self.grade, self.reason = self.result.verdict.grade, self.result.verdict.reason

    def report(self, form="jsonl"):
        """The judged report of the run's log, after the log has been through a file."""
        log, path = FORMATS[form], Path(f"sequence.{form}")
        path.write_text(log.header + "".join(log.line(event, seq) for seq, event in enumerate(self.events, 1)))
        return judge_log(Report().read([path]))


def once(condition, act):
    """Return an `at` that calls `act` the first time that `condition(test)` holds."""
    done = []

    def at(test):
        if not done and condition(test):
            done.append(True)
            act()

    return at


def in_turn(*ats):
    return lambda test: "".join(at(test) or "" for at in ats)


def at_place(cycle, line):
    return lambda test: (test.place.cycle, test.place.line) == (cycle, line)
