"""Loads a profile file as a validated board."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from hashlib import sha256
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from benchtui import units
from benchtui.chips import CHIPS
from benchtui.chips.circuit import MissingPart
from benchtui.device.model.board import VERSION, Board, Device
from benchtui.device.model.branch import Branch
from benchtui.device.model.wiring import ALL_CALL
from benchtui.device.settings.assignment import Rejected
from benchtui.device.settings.profile_diff import intended
from benchtui.errors import ProfileError, UsageError, suggest_file
from benchtui.profile.load_device import DeviceReader
from benchtui.profile.load_instruments import check_rails, read_instruments
from benchtui.profile.load_presets import read_presets
from benchtui.profile.shipped import shipped_profiles
from benchtui.profile.source import Node, Pair, TreeReader, parse, read_text, scalar, top_keys
from benchtui.units import show

KEYS = ("version", "name", "backend", "i2c_clock", "poll", "instruments", "devices", "presets")
MOST_DEVICES = 64
ALL_CALLERS = "the PCA9685's All Call"
SHARED_ROLES = ("en", "fault")
SHARED_PARTS = ("vin", "r_iset", "c_dim", "ambient", "r_ovp_top", "r_ovp_bottom")
"""The parts that a follower takes from its leader, unless the follower gives its own."""
_FOLLOWERS = " or ".join(name for name, chip in CHIPS.items() if chip.can_follow)


def _find(profile: str | PathLike[str]) -> Path:
    path, shipped = Path(profile), shipped_profiles()
    if path.exists() and not path.is_dir():
        return path
    if str(profile).lower() not in shipped:
        hint = suggest_file(str(profile), shipped)
        raise ProfileError(f"There is no file {str(profile)!r}, and no shipped profile of that name. {hint}")
    return shipped[str(profile).lower()]


def load(profile: str | PathLike[str]) -> Board:
    """Load a profile. `profile` is a path, or the name of a shipped profile."""
    path = _find(profile)
    board = loads(read_text(path).text, str(path), path.stem)
    return replace(board, path=path, shipped=path.resolve() in shipped_profiles().values())


def load_for_all_off(profile: str) -> tuple[Board, ProfileError | None]:
    """Load as much as all-off needs from a profile that may have errors.

    If an error is returned, the board has only its backend and the devices whose entries have no mistake.
    """
    with suppress(Exception):  # not even a bug in a chip's equations may prevent all-off
        return load(profile), None
    text = ""
    try:
        text = read_text(_find(profile)).text
        return loads(text, profile, Path(profile).stem, only_wiring=True), None
    except ProfileError as error:
        with suppress(ProfileError):
            return loads(text, profile, Path(profile).stem, only_wiring=True, only_intact=True), error
        named = re.search(r"""(?im)^backend *: *["']?([^\s"'#]+)""", text)
        return Board(backend=named[1] if named else None), error


def loads(
    text: str, origin: str = "profile", name: str = "board", only_wiring: bool = False, only_intact: bool = False
) -> Board:
    """Parse and check a profile's text. Raises ProfileError, which lists each mistake with its line.

    For all-off, `only_wiring` skips the keys that all-off does not need, and `only_intact` skips bad devices.
    """
    reader = TreeReader(origin)
    root = parse(text, reader)
    _check_version(TreeReader(origin), root)
    if top_keys(root) & {"devices", "steps"} == {"steps"}:
        raise reader.fail(1, "this is a sequence, not a profile. Give the board's profile first.")
    keys = reader.mapping(root, "the profile", KEYS)
    board = Board(name, digest="sha256:" + sha256(text.encode(errors="replace")).hexdigest()[:12])
    for key, pair in keys.items():
        with reader.at(pair):
            board = _top_level(board, key, pair)
    devices_reader = TreeReader(origin) if only_intact else reader
    listed = devices_reader.mapping(keys["devices"].value, "devices") if "devices" in keys else {}
    if not 0 < len(listed) <= MOST_DEVICES:
        line = keys["devices"].key.line if "devices" in keys else 1
        remedy = "'benchtui init MPQ3326B' writes a first profile."
        raise reader.fail(line, f"a profile needs 'devices', with 1 to {MOST_DEVICES} named entries. {remedy}")
    if "instruments" in keys:
        board = replace(board, instruments=read_instruments(reader, keys["instruments"]))
    if only_intact:
        listed = _intact(listed, board)
    sources = {pair.name: DeviceReader(reader, pair, board.instruments, only_wiring) for pair in listed.values()}
    board = replace(board, devices={d.name: d for source in sources.values() if (d := source.read())})
    _check_wires(board, sources, reader)
    _check_addresses(board, sources, reader)
    board = _cascade(board, sources, reader)
    _check_devices(board, sources, reader, keys.get("i2c_clock"), only_wiring)
    _check_settings(board, sources, reader)
    reader.finish()
    if "presets" in keys and not only_wiring:
        board = read_presets(reader, keys["presets"], board)
        reader.finish()
    return board


def _intact(listed: dict[str, Pair], board: Board) -> dict[str, Pair]:
    """Return the devices whose wiring has no mistake. A device with a mistake could get a wrong address or pin."""
    found = {}
    for key, pair in listed.items():
        reader = TreeReader("")
        if DeviceReader(reader, pair, board.instruments, only_wiring=True).read() and not reader.problems:
            found[key] = pair
    return found


def _check_devices(
    board: Board, sources: dict[str, DeviceReader], reader: TreeReader, clock: Pair | None, only_wiring: bool
) -> None:
    """Check each device's name, monitors and highest clock against the rest of the board."""
    for device in board.devices.values():
        if device.name.lower() in map(str.lower, board.instruments):
            reader.complain(
                sources[device.name].line(""), f"{device.name} names an instrument too. Rename one of them."
            )
        if (measure := sources[device.name].keys.get("measure")) and not only_wiring:
            with reader.at(measure):
                check_rails(board, device)
        if clock and device.chip.registers and board.i2c_clock > device.chip.max_clock:
            most = show(device.chip.max_clock, "Hz")
            reader.complain(clock.key.line, f"i2c_clock: the {device.chip.name} takes {most} at most. Lower it.")


def loads_made(text: str, name: str = "board") -> Board:
    """Load text that benchtui has generated. Errors have no line numbers, because the user cannot see the text."""
    try:
        return loads(text, "", name)
    except ProfileError as error:
        raise UsageError(re.sub(r"(?m)^:(\d+:)? ", "", str(error))) from None


def _check_version(reader: TreeReader, root: Node) -> None:
    """Refuse a newer format with one message. Its other apparent mistakes may be new features."""
    pair = reader.mapping(root, "the profile").get("version")
    digits = (pair.value.text or "").strip().partition(".")[0] if pair else ""
    if pair and digits.isascii() and digits.isdigit() and int(digits[:9]) > VERSION:
        message = f"version: this is a version {digits[:9]} profile, and this benchtui reads version {VERSION}."
        raise TreeReader(reader.origin).fail(pair.key.line, f"{message} Upgrade benchtui.")


def _top_level(board: Board, key: str, pair: Pair) -> Board:
    match key:
        case "version" if scalar(pair) not in ("1", "1.0"):
            raise UsageError(f"{scalar(pair)[:40]!r} is not a profile version. Write 'version: {VERSION}'.")
        case "name":
            return replace(board, name=scalar(pair))
        case "backend":
            return replace(board, backend=scalar(pair))
        case "poll":
            return replace(board, poll_s=units.poll_interval(scalar(pair)))
        case "i2c_clock":
            hertz = units.quantity(scalar(pair), "Hz", bare=True, remedy="Write it like 400kHz.")
            if not 10e3 <= hertz <= 1e6:
                raise UsageError(f"{show(hertz, 'Hz')} is out of range. Use 10kHz to 1MHz.")
            return replace(board, i2c_clock=hertz)
    return board


def _check_wires(board: Board, sources: dict[str, DeviceReader], reader: TreeReader) -> None:
    wires: dict[str, tuple[str, str, bool]] = {}
    for device in board.devices.values():
        source = sources[device.name]
        for role, pin in device.pins.items():
            line = source.pin_lines[role]
            first, its_role, its_invert = wires.setdefault(str(pin), (device.name, role, pin.invert))
            both = f"{device.name}'s {role} and {first}'s {its_role} are both on pin {pin}"
            if its_role != role or (first != device.name and role not in SHARED_ROLES):
                remedy = "Only an en or a fault wire can be shared; a cascaded chip takes 'follows' instead."
                reader.complain(line, f"{both}. {remedy}")
            elif its_invert != pin.invert:
                reader.complain(line, f"{both}, but only one is inverted. Invert both, or give each its own pin.")


class _Claim(NamedTuple):
    """A part that answers at an address. With no branch, it answers whatever a multiplexer has selected."""

    address: int
    owner: str
    line: int
    branch: Branch | None = None


def _claims(device: Device, source: DeviceReader) -> Iterator[_Claim]:
    if device.address is not None:
        yield _Claim(device.address, device.name, source.line("address"), device.behind)
    if device.behind:
        yield _Claim(device.behind.multiplexer, "the multiplexer", source.line("behind"))
    for role, pin in device.pins.items():
        if pin.on_bus:
            yield _Claim(pin.unit, f"the {pin.wire.upper()}", source.pin_lines[role])
        if pin.wire == "pca9685" and pin.unit != ALL_CALL:
            yield _Claim(ALL_CALL, ALL_CALLERS, source.pin_lines[role])
    yield from (
        _Claim(each.address, each.name, source.line("measure")) for each in device.measure.values() if each.on_bus
    )


def _check_addresses(board: Board, sources: dict[str, DeviceReader], reader: TreeReader) -> None:
    earlier: list[_Claim] = []
    for claim in (each for device in board.devices.values() for each in _claims(device, sources[device.name])):
        rivals = [other for other in earlier if other.address == claim.address and other.owner != claim.owner]
        rivals = [other for other in rivals if {claim.owner, other.owner} != {ALL_CALLERS, "the PCA9685"}]
        rivals = [other for other in rivals if other.branch in (None, claim.branch) or claim.branch is None]
        if rivals:
            problem = f"{claim.owner} and {rivals[0].owner} are both at address 0x{claim.address:02X}"
            remedy = "Move one to another address or another bus, or put each 'behind' a channel of a multiplexer."
            reader.complain(claim.line, f"{problem}. {remedy}")
        if not any(other[:2] == claim[:2] for other in earlier):
            earlier.append(claim)


def _cascade(board: Board, sources: dict[str, DeviceReader], reader: TreeReader) -> Board:
    devices = dict(board.devices)
    for device in board.devices.values():
        if pair := sources[device.name].keys.get("follows"):
            with reader.at(pair):
                leader = devices[board.device(scalar(pair)).name]
                if not device.chip.can_follow or leader.chip.name != device.chip.name:
                    raise UsageError(f"only an {_FOLLOWERS} can follow, and only another of its kind. Remove it.")
                if "follows" in sources[leader.name].keys:
                    raise UsageError(f"{leader.name} is a follower itself. Name the chip that drives the boost.")
                if device.pins or device.circuit.tied_high:
                    raise UsageError(f"a follower shares {leader.name}'s EN and dimming. Remove its own pins.")
                devices[device.name], devices[leader.name] = _follow(device, leader)
    for leader_name in {device.circuit.follows for device in devices.values()} - {None}:
        cascade = [device for device in devices.values() if leader_name in (device.name, device.circuit.follows)]
        longest = max((each.circuit.series or 0) * (each.circuit.vf or 0) for each in cascade)
        devices |= {
            each.name: replace(each, circuit=replace(each.circuit, cascade_string_v=longest)) for each in cascade
        }
    return replace(board, devices=devices)


def _follow(follower: Device, leader: Device) -> tuple[Device, Device]:
    own, led = follower.circuit, leader.circuit
    shared = {key: led.parts[key] for key in SHARED_PARTS if key in led.parts}
    pins = {role: pin for role, pin in leader.pins.items() if role != "fault"}
    own = replace(own, parts=shared | dict(own.parts), series=own.series or led.series, vf=own.vf or led.vf)
    own = replace(own, options={k: v for k, v in led.options.items() if k == "vcc"} | dict(own.options))
    own = replace(own, follows=leader.name, dimming=led.dimming, wired=frozenset(pins), tied_high=led.tied_high)
    with suppress(MissingPart):
        led = replace(led, cascade_load=led.cascade_load + own.strings * follower.chip.full_scale(own))
    if follower.supply != leader.supply:
        follower = replace(follower, separate_supply=follower.supply)
    follower = replace(follower, supply=leader.supply, leader_is_measured="led_current" in leader.measure)
    return replace(follower, circuit=own, pins=pins), replace(leader, circuit=led)


def _check_settings(board: Board, sources: dict[str, DeviceReader], reader: TreeReader) -> None:
    entries = [(device, entry) for device in board.devices.values() for entry in device.settings]
    try:
        intended(board)
    except Rejected as rejected:
        for at, error in rejected.problems.items():
            device, entry = entries[at]
            if not (isinstance(error, MissingPart) and error.key in sources[device.name].unreadable):
                reader.complain(entry.line, f"{entry.name[:60]}: {error}")
