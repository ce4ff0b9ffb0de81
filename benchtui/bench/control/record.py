"""After a write: keeping what the next power-on needs, and putting what was written on record."""

from collections.abc import Sequence

from benchtui.bench.state.device import LiveDevice
from benchtui.device.plan.order import levels_after, unreachable
from benchtui.device.settings import values
from benchtui.device.settings.change import Assignment, Change
from benchtui.errors import BenchtuiError
from benchtui.events import Event, EventKind

MOST_TOLD = 12


def keep_levels(live: LiveDevice, change: Change) -> None:
    live.keep(levels_after(change, live.chip_state()))


def record_write(
    live: LiveDevice, change: Change, source: str, error: BenchtuiError | None, assignments: Sequence[Assignment] = ()
) -> None:
    if error is None or (live.chip_state().shut_down and not change.may_brighten):
        keep_levels(live, change)
    if error is None and not unreachable(change) and not change.after.shut_down:
        live.wrote(change.codes)
    # One assignment may stand for many settings, and is told once, as the user spelt it.
    by_place = {item.at: item for item in change.items}
    asked = {assignments[at][0].rpartition(f"{item.setting.device.name}.")[2]: item for at, item in by_place.items()}
    if error:
        request = " ".join(f"{name}={item.text}" for name, item in asked.items())
        detail = f"{request or ('waking it' if change.may_brighten else 'switching off')} did not complete: {error}"
    elif asked:
        told = [f"{name} = {values.read(item.setting, live.chip_state()).text}" for name, item in asked.items()]
        detail = "; ".join([", ".join(told) if len(told) <= MOST_TOLD else f"{len(told)} settings", *change.notices])
    else:
        detail = " ".join(change.notices) or ("woken, within its limits" if change.wakes else "dark")
    live.emit(Event(EventKind.WRITE, source=source, detail=detail))
