"""After a write, stores the levels for the next power-on and logs the written values."""

from benchtui.bench.state.device import LiveDevice
from benchtui.device.plan.order import levels_after, unreachable
from benchtui.device.settings import values
from benchtui.device.settings.change import Change, Item
from benchtui.device.settings.wanted import Power
from benchtui.errors import BenchtuiError
from benchtui.events import Event, EventKind

MOST_TOLD = 12


def keep_levels(live: LiveDevice, change: Change) -> None:
    live.keep(levels_after(change, live.chip_state()))


def _outcome(live: LiveDevice, item: Item) -> str:
    """Return the value that was read back. A power cycle reads back as "on", which would hide the cycle."""
    return "cycle" if item.assignment.value is Power.CYCLE else values.read(item.setting, live.chip_state()).text


def record_write(live: LiveDevice, change: Change, source: str, error: BenchtuiError | None) -> None:
    """Update what is known of the device, and log the write or its failure."""
    if error is None or (live.chip_state().shut_down and not change.effect.may_brighten):
        keep_levels(live, change)
    if error is None and not unreachable(change) and not change.after.shut_down:
        live.wrote(change.codes)
    if error is None:
        live.lost_settings.was_written(change)
    # An assignment to several channels is logged once, under the name that the user gave.
    asked = {item.assignment.name.rpartition(f"{item.setting.device.name}.")[2]: item for item in change.items}
    if error:
        request = " ".join(f"{name}={item.assignment.text}" for name, item in asked.items())
        detail = (
            f"{request or ('waking it' if change.effect.may_brighten else 'switching off')} did not complete: {error}"
        )
    elif asked:
        told = [f"{name} = {_outcome(live, item)}" for name, item in asked.items()]
        detail = "; ".join([", ".join(told) if len(told) <= MOST_TOLD else f"{len(told)} settings", *change.notices])
    else:
        detail = " ".join(change.notices) or ("woken, within its limits" if change.wakes else "dark")
    live.emit(Event(EventKind.WRITE, source=source, detail=detail))
