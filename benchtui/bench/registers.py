"""The one path for a chip's bytes: whatever is read, for whatever reason, is accounted for here."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from benchtui.backend import SKIPPED, BusError, Result, Transfer
from benchtui.bench.adapter import AdapterLink
from benchtui.bench.snapshot import Link
from benchtui.bench.tracked import TrackedDevice
from benchtui.device.explain import changes_text


@dataclass
class _News:
    """What one exchange, with its follow-ups, showed of one chip."""

    answered: bool = False
    failed: dict[int, BusError] = field(default_factory=dict)
    stumbled: bool = False
    lost: BusError | None = None
    fault_bytes: list[tuple[int, int]] = field(default_factory=list)
    surprises: dict[int, int] = field(default_factory=dict)
    """Address -> the settings that we thought it held."""
    enabled: bool = False


class RegisterBus:
    def __init__(self, connection: AdapterLink, devices: Iterable[TrackedDevice]) -> None:
        self.connection = connection
        self._at = {s.device.address: s for s in devices if s.device.address is not None}

    def exchange(self, transfers: Sequence[Transfer]) -> list[Result]:
        results = self.connection.run(transfers) if transfers else []
        self.absorb(transfers, results)
        return results

    def read_faults(self, tracked: TrackedDevice) -> None:
        self.exchange([tracked.reads[address] for address in tracked.chip.fault_bits])

    def absorb(self, transfers: Sequence[Transfer], results: Sequence[Result]) -> None:
        news: dict[TrackedDevice, _News] = {}
        self._sort(news, transfers, results)
        try:
            self._follow_up(news, [t for tracked, each in news.items() for t in self._second_look(tracked, each)])
            survey = [s for s, each in news.items() if self._needs_survey(s, each)]
            self._follow_up(news, [t for tracked in survey for t in tracked.reads.values()])
        finally:
            for tracked, each in news.items():
                self._report(tracked, each)

    def _follow_up(self, news: dict[TrackedDevice, _News], transfers: list[Transfer]) -> None:
        if transfers and self.connection.is_open:
            self._sort(news, transfers, self.connection.run(transfers))

    def _sort(self, news: dict[TrackedDevice, _News], transfers: Sequence[Transfer], results: Sequence[Result]) -> None:
        for transfer, result in zip(transfers, results, strict=True):
            tracked, register = self._at[transfer.address], transfer.register or 0
            if result is SKIPPED:
                continue
            each = news.get(tracked) or news.setdefault(tracked, _News())
            if transfer.value is not None:
                tracked.unverified.add(register)
            if isinstance(result, BusError):
                each.failed[register], each.stumbled = result, True
                if result.reached_chip and transfer.value is None and register in tracked.chip.fault_bits:
                    each.lost = result
            elif result is not None:
                each.answered = True
                each.failed.pop(register, None)
                self._note(tracked, each, register, result)

    def _note(self, tracked: TrackedDevice, news: _News, register: int, byte: int) -> None:
        chip, old = tracked.chip, tracked.registers.get(register)
        if faults := chip.fault_bits.get(register):
            # The cache keeps every fault bit of this exchange, so that a dump shows what it cleared.
            earlier = [seen for address, seen in news.fault_bytes if address == register]
            news.fault_bytes.append((register, byte))
            for seen in earlier:
                byte |= seen & faults
        ours = register in tracked.unverified
        tracked.unverified.discard(register)
        if byte == old:
            return
        tracked.registers[register], tracked.changed = byte, True
        if old is not None:
            mask = chip.writable.get(register, 0)
            if (old ^ byte) & mask and not ours:
                news.surprises.setdefault(register, old & mask)
            if chip.enable and register == chip.enable.bits.address and byte & ~old & chip.enable.bits.mask:
                news.enabled = True

    def _second_look(self, tracked: TrackedDevice, news: _News) -> list[Transfer]:
        chip = tracked.chip
        again = list(news.failed) if tracked.link is not Link.OFFLINE else []
        if raised := [address for address, byte in news.fault_bytes if byte & chip.fault_bits[address]]:
            # Where a bit clears only once its fault has gone, a second read tells at once whether it has.
            # Without it, a fault that came back before the next poll would pass for the same one.
            again += raised if chip.rearm_s == 0 else []
            again += [chip.field[chip.latch_field].bits.address] if chip.latch_field else []
        return [tracked.reads[address] for address in dict.fromkeys(again)]

    def _needs_survey(self, tracked: TrackedDevice, news: _News) -> bool:
        """A chip that changed, stumbled or came back may have been reset: read all of it."""
        suspect = news.surprises or news.stumbled or tracked.link in (Link.OFFLINE, Link.SHUTDOWN)
        return bool(news.answered and not news.failed and suspect)

    def _report(self, tracked: TrackedDevice, news: _News) -> None:
        emitter, device = tracked.emitter, tracked.device
        if news.answered and not news.failed:
            tracked.come_up()
        if news.surprises:
            self._report_surprise(tracked, news)
        if news.enabled:
            tracked.tracker.restarted("power was cycled")
        if news.fault_bytes:
            state = tracked.chip_state()
            for address, byte in news.fault_bytes:
                tracked.tracker.observe(address, byte, state)
        if news.lost:
            emitter.emit("gap", device, detail=f"a fault register was read and its data lost: {news.lost}")
        if news.failed:
            tracked.go_down(Link.OFFLINE, str(next(iter(news.failed.values()))))

    def _report_surprise(self, tracked: TrackedDevice, news: _News) -> None:
        before = tracked.settings() | news.surprises
        reset = tracked.chip.register
        # If the survey was cut short, the registers that did change are all there is to go by.
        moved = {a: tracked.registers[a] & tracked.chip.writable[a] for a in news.surprises}
        back = all(byte == reset[a].reset & tracked.chip.writable[a] for a, byte in moved.items())
        if back and (news.failed or not tracked.not_at_reset()):
            tracked.written.clear()
            tracked.was_reset = True
            tracked.emitter.emit("reset", tracked.device, detail="its registers are back at their power-on values")
            tracked.tracker.restarted("the chip was reset")
            return
        for address in news.surprises:
            for each in tracked.chip.fields_at[address]:
                tracked.written.pop(each.name, None)
        if detail := changes_text(tracked.device, before, tracked.settings()):
            tracked.emitter.emit("write", tracked.device, source="outside", detail=detail)
