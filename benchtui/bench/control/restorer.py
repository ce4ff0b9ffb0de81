"""The automatic writes: --apply, --restore, limits.on_excess, and a switch-off that could not be written at once."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass

from benchtui.bench.bus.adapter import Adapter
from benchtui.bench.control.all_off import Darkener
from benchtui.bench.control.writer import Writer
from benchtui.bench.requests import Origin, Set
from benchtui.bench.snapshot import DeviceState, Link
from benchtui.bench.state.device import Devices, LiveDevice
from benchtui.device.model.board import Board
from benchtui.device.model.instruments import SupplySetting
from benchtui.device.model.state import ChipState
from benchtui.device.plan.undo import restoring, while_dark
from benchtui.device.settings.assignment import Assignment, ChipAssignment, SupplyAssignment, assign_power
from benchtui.device.settings.limits import standing_supply_excess
from benchtui.device.settings.wanted import Power
from benchtui.errors import Cancelled, HardwareError, NothingWritten, UsageError
from benchtui.events import Event, EventKind

RETRY_S, LONGEST_RETRY_S = 2.0, 60.0
SILENT_RETRY_S = 0.25
"""The retry interval for a chip that does not answer. Such a retry writes and logs nothing, so it can be frequent."""
APPLY, RESTORE, OFF = "apply", "restore", "off"


@dataclass
class _Due:
    """Settings that are waiting to be written to one device."""

    source: str
    assignments: list[Assignment]
    client: int = 0
    """The attached process that asked for the settings, or 0 for the owner."""
    follows_a_reset: bool = False
    """True for a restore after a reset. It is wanted for as long as any client asks for restores."""
    retry_at: float = 0.0
    pause_s: float = RETRY_S


class Restorer:
    """Holds the pending writes of each device, and tries them after each poll."""

    def __init__(
        self, board: Board, devices: Devices, adapter: Adapter, writer: Writer, darkener: Darkener, restore: bool
    ) -> None:
        self._board, self._devices, self._writer, self._darkener = board, devices, writer, darkener
        self._adapter, self._clock = adapter, adapter.clock
        self._asked_by = {0} if restore else set()
        """The clients that want settings restored after a reset."""
        self._guarded = [live for live in devices.values() if live.device.circuit.off_on_excess]
        self._before_reset: dict[LiveDevice, DeviceState] = {}
        self._due: dict[LiveDevice, _Due] = {}
        self._held_off: dict[LiveDevice, list[Assignment]] = {}
        """The devices that the user switched off, each with the assignments that keep it dark."""
        self._swappable: set[LiveDevice] = set()
        self._darken_at = 0.0

    def _by_device(self, assignments: Iterable[Assignment]) -> dict[LiveDevice, list[Assignment]]:
        """Group assignments by device. A supply's own settings are left out, and `power=cycle` becomes `power=on`."""
        found: dict[LiveDevice, list[Assignment]] = {}
        for assignment in assignments:
            for live in self._devices.of(assignment.leaders(self._board)):
                own = found.setdefault(live, [])
                if isinstance(assignment, ChipAssignment):
                    own.append(
                        assign_power(assignment.device, Power.ON) if assignment.value is Power.CYCLE else assignment
                    )
        return found

    def apply_when_ready(self, assignments: Iterable[Assignment], client: int, puts_back: bool = False) -> None:
        """Give each device its settings once, as soon as the device answers. `puts_back` logs it as a restore."""
        for live, own in self._by_device(assignments).items():
            self._held_off.pop(live, None)
            self._due[live] = _Due(RESTORE if puts_back else APPLY, own, client)

    def restore_for(self, client: int) -> None:
        self._asked_by.add(client)

    def leave(self, client: int) -> None:
        self._asked_by.discard(client)
        for live, due in list(self._due.items()):
            is_wanted = bool(self._asked_by) if due.follows_a_reset else due.client != client
            if not is_wanted:
                del self._due[live]

    def expect_swap(self, leaders: Iterable[LiveDevice]) -> None:
        """Note that these chips' board may be swapped. No settings are written to them while they are kept dark."""
        self._swappable.update(leaders)

    def forget_board(self) -> None:
        """The settings of the earlier board must not be restored to the next board."""
        self._due.clear()
        self._before_reset.clear()

    def hold_off(self, live: LiveDevice, dark: list[Assignment]) -> None:
        """Note that the user switched the device off (rule 9 in docs/architecture.md).

        Its pending writes and restores can now only darken it.
        """
        self._notice_resets()
        self._held_off[live] = dark
        if due := self._due.pop(live, None):
            levels = due.assignments if due.source == RESTORE else []
            if dark:
                self._due[live] = _Due(OFF, while_dark(levels, dark), due.client)

    def user_wrote(self, assignments: Sequence[Assignment], switched_off: Iterable[LiveDevice]) -> None:
        """Merge the user's write into any pending restore, so that the restore does not undo the write."""
        self._notice_resets()
        for live, own in self._by_device(assignments).items():
            if live not in switched_off and self._may_be_lit(live):
                self._held_off.pop(live, None)
                if live in self._due and self._due[live].source == OFF:
                    del self._due[live]
            if live not in self._due:
                self._before_reset[live] = live.state
            elif live in self._held_off:
                self._due[live].assignments = while_dark(own, self._due[live].assignments)
            else:
                self._due[live].assignments += own

    def _may_be_lit(self, live: LiveDevice) -> bool:
        state = live.chip_state()
        return state.power is not False and state.lit_channels() != ()

    def _notice_resets(self) -> None:
        for live in list(self._swappable):
            if live.state.kept_dark_by:
                self._due.pop(live, None)
                self._before_reset.pop(live, None)
            else:
                self._swappable.remove(live)
        if not self._asked_by:
            return
        for live, before in self._before_reset.items():
            if live.state.resets != before.resets and live not in self._due:
                assignments, _ = restoring(ChipState(live.device, before.known), live.profile)
                if live in self._held_off:
                    assignments = while_dark(assignments, self._held_off[live])
                self._due[live] = _Due(RESTORE, assignments, follows_a_reset=True)

    def attend(self) -> None:
        """Darken chips above their limits if asked, and try each waiting apply or restore. Called after each poll."""
        if not (self._asked_by or self._due or self._guarded):
            self._before_reset.clear()
            return
        self._notice_resets()
        if self._guarded and self._clock.now() >= self._darken_at:
            self._end_excess()
        for live in self._devices.leaders:
            if live in self._due:
                self._attempt(live, self._due[live])
            elif live.link is not Link.OFFLINE and not live.state.pin_problems and not live.chip_state().unpowered:
                self._before_reset[live] = live.state

    def _end_excess(self) -> None:
        source, worked = "limits.on_excess", True
        if too_bright := list(dict.fromkeys(live.leader for live in self._guarded if live.state.alarm)):
            result = self._darkener.darken(too_bright, source)
            worked = not (result.failed or result.unwired)
        for live in self._guarded:
            if live.device.supply and standing_supply_excess(live.chip_state()):
                worked = False
                with suppress(HardwareError, Cancelled):
                    off = SupplyAssignment(live.device.supply, SupplySetting.OUTPUT, False)
                    self._writer.set(Set([off], source, origin=Origin.BENCH))
        self._darken_at = 0.0 if worked else self._clock.now() + RETRY_S

    def _attempt(self, live: LiveDevice, due: _Due) -> None:
        if not self._adapter.is_open or self._clock.now() < due.retry_at:
            return
        if due.source == RESTORE and live.state.other_master:
            detail = "not restored, since another master writes to this chip"
            live.emit(Event(EventKind.REFUSED, source=RESTORE, detail=detail))
            del self._due[live]
            self._before_reset[live] = live.state
            return
        try:
            # Only an apply switches a supply on, because someone may have switched the supply off on purpose.
            request = Set(due.assignments, due.source, allow_flash=True, force=True, origin=Origin.BENCH)
            self._writer.set(request, may_switch_supply_on=due.source == APPLY)
        except NothingWritten:
            asks_instruments = live.device.instruments
            due.retry_at = self._clock.now() + (RETRY_S if asks_instruments else SILENT_RETRY_S)
            return
        except (HardwareError, Cancelled):
            # Each attempt may have flashed the LEDs, so the interval between attempts grows.
            due.retry_at, due.pause_s = self._clock.now() + due.pause_s, min(LONGEST_RETRY_S, 2 * due.pause_s)
            return
        except UsageError as error:
            live.emit(Event(EventKind.REFUSED, source=due.source, detail=str(error)))
            if due.source == RESTORE:  # otherwise the chip would stay at its power-on level, which may be full scale
                self._darkener.darken([live], RESTORE)
        del self._due[live]
        self._before_reset[live] = live.state
