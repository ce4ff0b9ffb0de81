"""What a sequence adds to a procedure's result: its cycles, its charts and its own text."""

from collections.abc import Iterator
from html import escape

from benchtui.events import counted, duration_text
from benchtui.procedures.sequence.run import SequenceTest
from benchtui.procedures.sequence.tally import ExpectReadings
from benchtui.results.axis import axis_for
from benchtui.results.chart import Chart
from benchtui.units import show

HEIGHT = 200
MOST_LINES = 300
TIME_UNITS = (("h", 3600.0), ("min", 60.0), ("s", 1.0))


def facts(test: SequenceTest) -> list[tuple[str, str]]:
    tally, first = test.tally, test.tally.first_failure
    found = [("Sequence", test.sequence.name)]
    found += [("Length", f"{duration_text(test.elapsed_s)}; planned {duration_text(test.planned_s)}")]
    if test.planned_cycles:
        found.append(("Cycles", f"{tally.cycles_completed} of {test.planned_cycles} completed"))
    if first:
        found.append(("First failure", f"cycle {first.cycle}, {first.step}" if first.cycle else str(first)))
    return found


def as_json(test: SequenceTest) -> dict[str, object]:
    """Return the counts and times that a result's JSON has under `sequence`."""
    tally, schedule = test.tally, test.schedule
    return {
        "name": test.sequence.name,
        "file": test.sequence.origin,
        "cycles_planned": test.planned_cycles,
        "cycles_completed": tally.cycles_completed,
        "first_failing_cycle": tally.first_failing_cycle,
        "failures": tally.failures,
        "planned_s": round(test.planned_s, 3),
        "elapsed_s": round(test.elapsed_s, 3),
        "most_late_s": round(schedule.most_late_s, 4) if schedule else None,
    }


def charts(test: SequenceTest) -> Iterator[str]:
    """Each chart has at most MOST_BINS marks, whatever the number of cycles."""
    if test.tally.cycles_completed or test.tally.failures_by_cycle.bins:
        yield _failures_chart(test)
    yield from (_readings_chart(each, test.elapsed_s) for each in test.tally.readings.values() if each.over_time.bins)


def listing(test: SequenceTest) -> str:
    """Return the sequence's text with line numbers, since the findings and the log name its lines."""
    lines = test.sequence.text.splitlines()
    shown = [f"{number:>4}  {line[:200]}" for number, line in enumerate(lines[:MOST_LINES], 1)]
    rest = [f"      and {counted(len(lines) - MOST_LINES, 'more line')}"] if len(lines) > MOST_LINES else []
    text = escape("\n".join([*shown, *rest]))
    return f'<h3>The sequence</h3><pre id="sequence">{text}</pre>'


def _failures_chart(test: SequenceTest) -> str:
    bins, cycles = test.tally.failures_by_cycle, max(test.tally.cycles_completed, test.place.cycle or 0, 1)
    bins.cover(cycles - 1)
    most = max((each.count for each in bins.bins.values()), default=1)
    x_axis, y_axis = axis_for([0, cycles], most_steps=min(8, cycles)), axis_for([0, most], most_steps=min(4, most))
    chart = Chart(x_axis, y_axis, HEIGHT)
    marks = [
        chart.box("fault", (index * bins.width, 0), (min(cycles, (index + 1) * bins.width), each.count))
        for index, each in sorted(bins.bins.items())
    ]
    caption = f"Each bar counts the failures in {counted(int(bins.width), 'cycle')}." if marks else "No cycle failed."
    frame = chart.frame("Cycle", lambda tick: f"{tick:,.0f}", lambda tick: f"{tick:,.0f}")
    return chart.figure("Failures against cycle number", caption, [*frame, *marks])


def _readings_chart(readings: ExpectReadings, elapsed_s: float) -> str:
    wanted, bins = readings.expectation, readings.over_time
    unit, scale = next((each for each in TIME_UNITS if elapsed_s >= 3 * each[1]), TIME_UNITS[-1])
    limits = [limit for limit in (wanted.least, wanted.most) if abs(limit) != float("inf")]
    ends = [end for each in bins.bins.values() for end in (each.least, each.most)]
    margin = 0.1 * (max(*ends, *limits) - min(*ends, *limits))
    y_axis = axis_for([min(*ends, *limits) - margin, max(*ends, *limits) + margin], most_steps=5)
    chart = Chart(
        axis_for([0, max(elapsed_s, (max(bins.bins) + 1) * bins.width) / scale], most_steps=8), y_axis, HEIGHT
    )
    marks = [chart.line("limit", [(chart.x_axis.ticks[0], y), (chart.x_axis.ticks[-1], y)]) for y in limits]
    for index, each in sorted(bins.bins.items()):
        x, is_outside = (index + 0.5) * bins.width / scale, each.least < wanted.least or each.most > wanted.most
        marks.append(chart.box("fault" if is_outside else "reading", (x, each.least), (x, each.most), least=4))
    caption = f"The dashed lines are the limits, {wanted.text}. Each mark spans the readings of its time."
    frame = chart.frame("Time since the start", lambda tick: f"{tick:g} {unit}", lambda tick: show(tick, wanted.unit))
    return chart.figure(f"{wanted.name}, line {readings.line}", caption, [*frame, *marks])
