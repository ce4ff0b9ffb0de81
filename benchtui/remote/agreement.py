"""Decides whether a process may attach. The owner checks every write, so its profile must protect the board as well."""

from collections.abc import Collection, Mapping

import msgspec

from benchtui.bench.handle import BenchHandle
from benchtui.device.model.board import Board
from benchtui.device.settings.profile_diff import intended

WIRING = ("chip", "address", "pins")


class Terms(msgspec.Struct):
    """What a client's profile says about its board."""

    devices: dict[str, dict[str, str]]
    """Each device's `fingerprint`."""
    instruments: dict[str, str] = {}
    protective: dict[str, dict[str, int]] = {}
    """For each device, the codes that the profile gives to protective fields such as OVP."""


def terms_of(board: Board, only_off: Collection[str] | None) -> Terms:
    """A client that only switches off the devices `only_off` needs to agree on no more than their wiring."""
    devices = {name: device.fingerprint() for name, device in board.devices.items()}
    if only_off is not None:
        return Terms({name: {key: devices[name][key] for key in WIRING} for name in only_off})
    instruments = {name: repr(instrument) for name, instrument in board.instruments.items()}
    return Terms(devices, instruments, {name: _protective_codes(board, name) for name in board.devices})


def _protective_codes(board: Board, name: str) -> dict[str, int]:
    fields = board.devices[name].chip.field
    return {field: code for field, code in intended(board)[name].codes.items() if fields[field].protective}


def objection(bench: BenchHandle, terms: Terms) -> str | None:
    """Return why the owner `bench` refuses a client, as the end of a sentence. None if the client may attach."""
    board = bench.board
    remedy = (
        f"Use the owner's profile, {board.path or board.name}. If that file has been edited since the owner read it, "
        "stop the owner and start it again."
    )
    for name, theirs in terms.devices.items():
        if name not in board.devices:
            return f"its profile has no device {name}. {remedy}"
        differ = [key for key, text in board.devices[name].fingerprint().items() if theirs.get(key, text) != text]
        if not differ and not _is_protected(bench, name, terms.protective.get(name, {})):
            differ = ["protective settings"]
        if differ:
            return f"its profile disagrees on {name}'s {' and '.join(differ)}. {remedy}"
    for name, text in terms.instruments.items():
        if repr(board.instruments.get(name)) != text:
            return f"its profile disagrees on the instrument {name}. {remedy}"
    return None


def _is_protected(bench: BenchHandle, name: str, wanted: Mapping[str, int]) -> bool:
    """Each code must be in the owner's profile, or be on the chip now, as after the owner's screen has saved it."""
    ours, state = _protective_codes(bench.board, name), bench.chip_state(name)

    def is_on_the_chip(field: str, code: int) -> bool:
        known = state.chip.field.get(field)
        if known is None or state.code(field) != code:
            return False
        # `save` also records power-on values, which a chip that is shut down will wake with.
        wakes_with_it = state.shut_down and field not in ours and code == state.chip.reset_code(known)
        return wakes_with_it or (state.reachable and state.seen(known))

    return all(ours.get(field) == code or is_on_the_chip(field, code) for field, code in wanted.items())
