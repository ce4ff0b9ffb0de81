"""The start screen's steps: choose an adapter, scan the bus, confirm the chips and enter their parts."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import ClassVar, NamedTuple

from textual.binding import Binding

from benchtui.backend import make_backend
from benchtui.bench.requests import Found, Policy, Scan, may_still_be_lit
from benchtui.chips import CHIPS
from benchtui.clock import Clock
from benchtui.device.model.board import Board
from benchtui.device.model.wiring import ALL_CALL, SOURCE_ADDRESSES
from benchtui.errors import BenchtuiError
from benchtui.procedures.doctor import NOBODY, adapters
from benchtui.procedures.scan import SMBUS_WARNING, guess, where
from benchtui.profile.edit import Described, new_board
from benchtui.profile.load import load
from benchtui.profile.recent import nearby_profiles, recent_profiles
from benchtui.session import all_off, open_session
from benchtui.tui.kit.looks import Looks, ThemedApp
from benchtui.tui.model.writes import READ_ONLY
from benchtui.tui.views.start.form import PartsForm
from benchtui.tui.views.start.menu import MenuEntry, Step
from benchtui.tui.views.start.running import running_benches


class Chosen(NamedTuple):
    """The start screen's result: the board to open, and whether it is the demo."""

    board: Board
    demo: bool = False
    backend: str | None = None
    """The adapter of a running bench. It may differ from the profile's."""


def _remedy(url: str) -> str:
    """Return the message of the first `doctor` check that fails for `url`, or "" if all pass."""
    try:
        return next((link.text for link in make_backend(url, Board(), Clock()).diagnose() if not link.ok), "")
    except BenchtuiError as error:
        return str(error)


class StartApp(ThemedApp[Chosen]):
    """The start screen. It returns the board to open, and writes nothing but all-off."""

    CSS_PATH = "start.tcss"
    ENABLE_COMMAND_PALETTE = False
    BINDINGS: ClassVar = [Binding("ctrl+x", "all_off", "All off", priority=True)]

    def __init__(self, looks: Looks, backend: str | None, told: list[str], read_only: bool = False) -> None:
        super().__init__(looks)
        self._read_only, self._url = read_only, ""
        self._found: Sequence[Found] = ()
        self._described: Sequence[Described] = ()
        self._backend, self._messages = backend, told
        self._adds_by_hand = False
        """True if the user wants to add a pin-only chip after describing the scanned chips."""

    def on_mount(self) -> None:
        if self._backend:
            self._offer_scan(self._backend)
        else:
            self.push_screen(
                Step("benchtui", "Choose an adapter to find a board, or open a profile.", [*self._first_menu()])
            )

    async def action_back(self) -> None:
        if len(self.screen_stack) > 2:
            self.pop_screen()
        else:
            self.exit()

    def action_all_off(self) -> None:
        """Darken the chips that the user has confirmed, and those that the scan identified by their registers."""
        devices = list(self.screen.wiring() if isinstance(self.screen, PartsForm) else self._described)
        taken = {(each.address, each.behind) for each in devices}
        for found in self._found:
            if found.chips and len(found.chips) == 1 and (found.address, found.behind) not in taken:
                devices.append(_unconfirmed(found.chips[0], found, devices))
        if self._read_only:
            self._complain(READ_ONLY)
        elif not devices:
            self._complain("No chip is known yet, so nothing was switched off. Scan and identify the chips first.")
        else:
            self.run_worker(partial(self._switch_off, self._url, devices), thread=True, group="all-off")

    def _switch_off(self, url: str, devices: Sequence[Described]) -> None:
        try:
            doubts = all_off(new_board(url, devices), url, lambda text: None)[0].doubts
            text = may_still_be_lit(doubts) or f"All off: {', '.join(each.name for each in devices)}."
        except BenchtuiError as error:
            text = f"The LEDs MAY STILL BE LIT: {error}"
        self.call_from_thread(self._complain, text)

    def _first_menu(self) -> Iterator[MenuEntry]:
        """Yield the first menu: the running benches, the adapters, the profiles and the demo."""
        yield from running_benches(self._open, self._complain)
        yield MenuEntry("Adapters")
        for url, text, present in sorted(adapters(), key=lambda each: (not each[2], each[0] == "emulator")):
            if present:
                yield MenuEntry(url, _remedy(url) or text, partial(self._offer_scan, url))
            else:
                hint = "Connect one; 'benchtui doctor --backend URL' says what is missing."
                yield MenuEntry(url, text, partial(self._complain, f"{url}: {text}. {hint}"))
        for title, paths in (("Recent profiles", recent_profiles()), ("In this directory", nearby_profiles())):
            if paths:
                yield MenuEntry(title)
            yield from (MenuEntry(path.name, str(path.parent), partial(self._open, path)) for path in paths)
        yield MenuEntry("Without a board")
        yield MenuEntry("demo", "five emulated chips", lambda: self.exit(Chosen(load("demo"), demo=True)))

    def _complain(self, problem: object) -> None:
        if isinstance(self.screen, Step | PartsForm):
            self.screen.complain(str(problem))

    def _open(self, path: Path, backend: str | None = None) -> None:
        try:
            self.exit(Chosen(load(path), backend=backend))
        except BenchtuiError as error:
            self._complain(error)

    def _offer_scan(self, url: str, devices: Sequence[Described] = ()) -> None:
        """Show the menu for scanning or adding a chip by hand. `devices` are the chips described so far."""

        self._use(url, devices)

        def scan(identify: bool) -> None:
            self._complain(f"Scanning {url}…")
            self.run_worker(partial(self._scan, url, identify, devices), thread=True, exclusive=True)

        entries = [
            MenuEntry("Open the bench", ", ".join(each.name for each in devices), partial(self._finish, url, devices))
        ]
        entries = entries if devices else []
        if not any(each.address for each in devices):
            entries.append(MenuEntry("Scan and identify the chips", "not on a PC's own SMBus", partial(scan, True)))
            entries.append(MenuEntry("Scan addresses only", "reads no register", partial(scan, False)))
        entries.append(MenuEntry("Chips with no bus, which no scan finds"))
        for name in (name for name, chip in CHIPS.items() if not chip.addresses):
            entries.append(
                MenuEntry(f"Add an {name}", "by hand", partial(self._describe, url, name, None, (), devices))
            )
        self.push_screen(Step(f"Find the chips on {url}", SMBUS_WARNING, entries))

    def _use(self, url: str, devices: Sequence[Described]) -> None:
        """Note the adapter and the chips described so far, for all-off."""
        self._found = self._found if url == self._url else ()
        self._url, self._described = url, devices

    def _scan(self, url: str, identify: bool, devices: Sequence[Described]) -> None:
        try:
            with open_session(Board(), url, Policy(read_only=True), watch=False, tell=self._messages.append) as session:
                found = session.bench.call(Scan(identify))
        except BenchtuiError as error:
            self.call_from_thread(self._complain, _remedy(url) or error)
            return
        self.call_from_thread(self._scanned, url, found, devices)

    def _scanned(self, url: str, found: Sequence[Found], devices: Sequence[Described]) -> None:
        self._found = found if url == self._url else ()
        drivers = [each for each in found if not each.problem and _candidates(each)]
        if drivers:
            self._complain(SMBUS_WARNING)
            self._confirm(url, drivers, devices)
        else:
            others = "; ".join(f"{where(each)} {guess(each, found)}" for each in found)
            self._complain(
                f"No LED driver answers, only {others}. Check its power and its EN pin." if found else NOBODY
            )

    def _confirm(self, url: str, waiting: Sequence[Found], devices: Sequence[Described]) -> None:
        """Ask the user to confirm the next chip in `waiting`, or move on if none is left."""
        self._use(url, devices)
        if not waiting:
            if self._adds_by_hand:
                self._offer_scan(url, devices)
            else:
                self._finish(url, devices)
            return
        found, rest = waiting[0], waiting[1:]
        basis = "by its registers" if found.chips else "by its address alone"
        entries = [
            MenuEntry(f"It is an {name}", basis, partial(self._describe, url, name, found, rest, devices))
            for name in _candidates(found)
        ]
        entries.append(MenuEntry("Leave it out", "", partial(self._confirm, url, rest, devices)))
        self.push_screen(Step(f"A chip answers at {where(found)}", "Check that against its marking.", entries))

    def _describe(
        self, url: str, chip: str, found: Found | None, waiting: Sequence[Found], devices: Sequence[Described]
    ) -> None:
        """Show the parts form for a chip. `found` is its scan result, or None if the chip is added by hand."""
        device = _unconfirmed(chip, found, devices)

        def described(done: Described, wants_another: bool) -> None:
            if found:
                self._adds_by_hand |= wants_another
                self._confirm(url, waiting, [*devices, done])
            else:
                self._adds_by_hand = False
                self._offer_scan(url, [*devices, done])

        self.push_screen(PartsForm(url, devices, device, described, _dimming_sources(self._found)))

    def _finish(self, url: str, devices: Sequence[Described]) -> None:
        if devices:
            # Each form has already validated its chip together with the earlier chips.
            self.exit(Chosen(new_board(url, devices)))
        else:
            self._complain("The list is empty. Keep at least one chip.")


def _unconfirmed(chip: str, found: Found | None, earlier: Sequence[Described]) -> Described:
    """Return a chip with a name of its own, and with no parts yet."""
    twins = sum(each.chip.name == chip for each in earlier)
    name = chip.lower() + (f"_{twins + 1}" if twins else "")
    return Described(name, CHIPS[chip], found.address if found else None, {}, found.behind if found else "")


def _dimming_sources(found: Sequence[Found]) -> list[str]:
    """Return the scan's likely PCA9685s and MCP4725s, as a profile spells them. Only a PCA9685 answers All Call."""
    addresses = [each.address for each in found if not (each.problem or each.behind or each.chips)]
    return [
        f"{model.lower()}@0x{address:02X}"
        for model, usual in SOURCE_ADDRESSES.items()
        for address in addresses
        if address in usual and (model != "PCA9685" or ALL_CALL in addresses)
    ]


def _candidates(found: Found) -> Sequence[str]:
    """Return the names of the chips that a scan result could be."""
    return found.chips or [name for name, chip in CHIPS.items() if found.address in chip.addresses]
