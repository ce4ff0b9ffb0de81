"""Typed assignments, which are what a request is made of, and the parser that makes them from a user's text.

Text is parsed once, where it enters: the command line, a profile, the command box, Python or the socket.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import TypeVar

from benchtui import units
from benchtui.chips.registers import Field
from benchtui.device.model.board import Board, Device
from benchtui.device.model.instruments import Instrument, SupplySetting
from benchtui.device.model.state import ChipState, Known
from benchtui.device.settings import values
from benchtui.device.settings.limits import without_limits
from benchtui.device.settings.measured import check_supply_value, instrument_name
from benchtui.device.settings.names import ChannelWithoutSetting, Kind, Setting, field_setting, resolve
from benchtui.device.settings.wanted import Code, Power, Wanted, parse_wanted
from benchtui.errors import UsageError
from benchtui.events import channels_text

NameAndText = tuple[str, str]
"""A setting's name and its value as a user wrote them, such as ("tail.ch3.duty", "40%")."""
Checked = TypeVar("Checked")


class Assignment(ABC):
    """One NAME=VALUE of a request.

    `name` and `text` are for messages and logs only. They are as the user wrote them, if a user did.
    These are plain classes, not dataclasses, so that the socket's encoder leaves them to `remote/wire.py`.
    """

    name: str
    text: str

    @property
    @abstractmethod
    def full_name(self) -> str:
        """The name with its device and without labels. It means the same in every profile of the board."""

    @abstractmethod
    def leaders(self, board: Board) -> list[Device]:
        """Return the devices whose light or voltage this can change. A follower is represented by its leader."""

    def __repr__(self) -> str:
        return f"{self.name}={self.text}"


class ChipAssignment(Assignment):
    """One value for a setting of a chip, or for the same setting of several channels."""

    def __init__(self, settings: Sequence[Setting], value: Wanted, name: str = "", text: str = "") -> None:
        self.settings, self.value = settings, value
        self.device, self.kind = settings[0].device, settings[0].kind
        self.name, self.text = name or self.full_name, text or value.text

    @property
    def full_name(self) -> str:
        first = self.settings[0]
        if len(self.settings) == 1:
            return first.full_name
        channels = channels_text(setting.fields[0].channel or 0 for setting in self.settings)
        return f"{self.device.name}.ch{channels}.{first.name.partition('.')[2]}"

    def leaders(self, board: Board) -> list[Device]:
        return [board.leader(board.devices[self.device.name])]


class SupplyAssignment(Assignment):
    """One value for a supply: volts, amps, or 1 and 0 for its output."""

    def __init__(
        self,
        supply: Instrument,
        what: SupplySetting,
        value: float,
        name: str = "",
        text: str = "",
        is_dip: bool = False,
    ) -> None:
        """With `is_dip`, a voltage may be below a chip's VIN range. Only a sequence can allow that."""
        self.supply, self.what, self.value, self.is_dip = supply, what, value, is_dip
        exact = ("on" if value else "off") if what is SupplySetting.OUTPUT else f"{value:.10g}{what.unit}"
        self.name, self.text = name or self.full_name, text or exact

    @property
    def full_name(self) -> str:
        return f"{self.supply.name}.{self.what}"

    def leaders(self, board: Board) -> list[Device]:
        return board.fed_leaders(self.supply)

    def check(self, board: Board) -> None:
        """Raise UsageError if the value is outside the supply's limits or a chip's input range."""
        if self.what is not SupplySetting.OUTPUT:
            check_supply_value(board, self.supply, self.what, self.value, self.is_dip)

    def as_dip(self) -> "SupplyAssignment":
        return SupplyAssignment(self.supply, self.what, self.value, self.name, self.text, is_dip=True)


def assign_field(device: Device, field: Field, code: int) -> ChipAssignment:
    return ChipAssignment([field_setting(device, field)], Code(code))


def assign_power(device: Device, power: Power) -> ChipAssignment:
    return ChipAssignment([Setting(device, "power", Kind.POWER)], power)


def assign_dimming(device: Device, value: Wanted) -> ChipAssignment:
    """Set the brightness through the dimming pin. A `Code` is the dimming source's own code."""
    return ChipAssignment([Setting(device, "brightness", Kind.DIM)], value)


def without_devices(assignments: Iterable[Assignment], names: Collection[str]) -> list[Assignment]:
    """Return the assignments that are not for the chips `names`."""
    return [each for each in assignments if not (isinstance(each, ChipAssignment) and each.device.name in names)]


class Rejected(UsageError):
    """Some assignments of a request are bad. `problems` has each error under its assignment's position."""

    def __init__(self, names: Sequence[str], problems: Mapping[int, UsageError]) -> None:
        super().__init__("\n".join(f"{names[at][:80]}: {problems[at]}" for at in sorted(problems)))
        self.problems = problems


def _parse(board: Board, name: str, text: str) -> Assignment:
    target = instrument_name(board, name)
    if target is None:
        try:
            settings = resolve(board, name)
        except ChannelWithoutSetting as error:  # the value shows which setting was meant
            raise ChannelWithoutSetting(error.name, error.settings, text) from None
        return ChipAssignment(settings, parse_wanted(settings[0], text), name, text)
    if target.device:
        raise UsageError(f"{target.full_name} is measured, so it cannot be set. Use 'get'.")
    what = SupplySetting(target.what)
    value = units.switch(text) if what is SupplySetting.OUTPUT else units.quantity(text, what.unit)
    return SupplyAssignment(target.instrument, what, value, name, text)


def parse_and_check(
    board: Board, pairs: Iterable[NameAndText], check: Callable[[list[Assignment]], Checked]
) -> Checked:
    """Parse `pairs`, pass the assignments to `check`, and return what `check` returns.

    Raises Rejected with the errors of both stages, so that the user sees every mistake at once.
    """
    names: list[str] = []
    parsed: dict[int, Assignment] = {}
    problems: dict[int, UsageError] = {}
    for at, (name, text) in enumerate(pairs):
        names.append(name)
        try:
            parsed[at] = _parse(board, name, text)
        except UsageError as error:
            problems[at] = error
    try:
        checked = check(list(parsed.values()))
    except Rejected as rejected:
        positions = list(parsed)
        problems |= {positions[at]: error for at, error in rejected.problems.items()}
    if problems:
        raise Rejected(names, problems)
    return checked


def parse_assignments(board: Board, pairs: Iterable[NameAndText]) -> list[Assignment]:
    """Parse names and values, without checking them against the limits. Raises Rejected."""
    return parse_and_check(board, pairs, list)


def parse_request(board: Board, pairs: Iterable[NameAndText], may_lower: bool = True) -> list[Assignment]:
    """Parse a user's request and `precheck` it. This needs no adapter. Raises Rejected."""
    return parse_and_check(board, pairs, lambda assignments: precheck(board, assignments, may_lower))


def precheck(board: Board, assignments: Sequence[Assignment], may_lower: bool = True) -> list[Assignment]:
    """Return `assignments`, or raise Rejected for the values that are wrong whatever the board holds.

    With `may_lower`, a level above a limit passes here, because the chip may hold a level that is higher still.
    """
    problems = {}
    for at, assignment in enumerate(assignments):
        try:
            if isinstance(assignment, SupplyAssignment):
                assignment.check(board)
            elif isinstance(assignment, ChipAssignment) and assignment.kind is Kind.FIELDS:
                _precheck_fields(assignment, may_lower)
        except UsageError as error:
            problems[at] = error
    if problems:
        raise Rejected([each.name for each in assignments], problems)
    return list(assignments)


def _precheck_fields(assignment: ChipAssignment, may_lower: bool) -> None:
    unknown = ChipState(assignment.device, Known())
    setting = assignment.settings[0]  # every channel has the same scale and the same limits
    if not setting.fields[0].reads_back:  # the scale of such a field depends on another field's present code
        values.code_for(setting, assignment.value, without_limits(unknown) if may_lower else unknown)


def check_names(board: Board, names: Iterable[str]) -> None:
    """Raise UsageError for a name that `get` could not read. This needs no adapter."""
    for name in names:
        if not instrument_name(board, name):
            resolve(board, name)
