"""Which physical boards are on a bench: the serial of each device's board, and the slots that are empty."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple


class Unit(NamedTuple):
    """One physical board, or an empty slot."""

    serial: str
    """Empty if none was given."""
    devices: list[str]
    is_skipped: bool = False


@dataclass(frozen=True)
class Slots:
    """What `--serial DEVICE=TEXT` and `--skip` say. It is false if they say nothing, so the bench is one board."""

    serials: Mapping[str, str] = field(default_factory=dict)
    skipped: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.serials or self.skipped)

    def units(self, devices: Iterable[str], serial: str | None) -> list[Unit]:
        """Group `devices` into boards. `serial` is for the devices that have none of their own.

        Devices with the same serial are one board. A device with no serial is a board by itself.
        """
        units: dict[tuple[str, str], Unit] = {}
        for name in devices if self else ():
            own = "" if name in self.skipped else self.serials.get(name) or serial or ""
            units.setdefault((own, "" if own else name), Unit(own, [], name in self.skipped)).devices.append(name)
        return list(units.values())


NO_SLOTS = Slots()
