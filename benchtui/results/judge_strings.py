"""The verdict on each string of a log."""

from collections.abc import Iterator
from typing import NamedTuple

from benchtui.events import BlindCode, channels_text, duration_text, parse_channels
from benchtui.faultlog.summary.bench_report import BenchReport
from benchtui.faultlog.summary.device_report import DeviceReport, StringTime
from benchtui.faultlog.summary.intervals import total
from benchtui.verdict import Grade

NO_REPORTING = "it has no fault reporting. Measure its current, as its measure.led_current"
LEFT_DARK = "the profile leaves it dark. Light it in the profile, or take it out of leds.strings"
NOT_LIT = "the profile does not light it. Add settings that do, and log with --apply"
WAS_DARK = "it was dark"
NOT_POLLED = "it was not polled"
UNKNOWN_LIGHT = "it is unknown whether it was lit"
SETTINGS_LOST = "it was without its settings after a reset"
TOO_BRIEF = "it was not lit for long enough that a fault would show"
TOO_DIM = "it was so dim that a fault would have taken longer than the allowance to show"
BENCH_LIMITS = {
    BlindCode.TOO_NOISY: "Raise the brightness, or use a larger shunt",
    BlindCode.TOO_LOOSE: "Give the current resistor and the shunt their real tolerance, or fit closer ones",
}


class StringVerdict(NamedTuple):
    """The grade of one string, with its reason."""

    channel: int
    grade: Grade
    watched_s: float
    why: str = ""
    was_judged: bool = False
    """Whether the string was lit and watched, except for the allowance."""
    was_dark: bool = False
    """True if the string is not proven, mainly because it was dark."""
    had_lost_settings: bool = False
    """True if the string is not proven, mainly because a reset had taken its settings."""


class _Cause(NamedTuple):
    """One reason why a string was not watched, and the time that the reason accounts for."""

    text: str
    seconds: float
    is_darkness: bool = False
    is_loss_of_settings: bool = False


class Strings(NamedTuple):
    """Strings of one device that have the same verdict for the same reason."""

    device: DeviceReport
    members: list[StringVerdict]

    @property
    def grade(self) -> Grade:
        return self.members[0].grade

    @property
    def why(self) -> str:
        return self.members[0].why

    @property
    def channels(self) -> str:
        return f"ch{channels_text(each.channel for each in self.members)}"

    @property
    def place(self) -> str:
        name = self.device.info["name"]
        return name if len(self.members) == len(self.device.channels) else f"{name} {self.channels}"

    @property
    def least_watched_s(self) -> float:
        return min(each.watched_s for each in self.members)

    def sentence(self, length_s: float) -> str:
        if self.grade is Grade.IN_PART:
            tested = "was tested in part" if self.members[0].was_judged else "was not tested"
            return f"{self.place} {tested}: {self.why}"
        if not any(each.watched_s for each in self.members):
            return f"{self.place} was never watched: {self.why}"
        return f"{self.place} was not watched for {duration_text(length_s - self.least_watched_s)}: {self.why}"


def judge_strings(bench: BenchReport, allowed_s: float) -> Iterator[Strings]:
    for device in bench.devices.values():
        groups: dict[tuple[Grade, str], list[StringVerdict]] = {}
        for channel in device.channels:
            verdict = _judge(bench, device, channel, allowed_s)
            groups.setdefault((verdict.grade, verdict.why), []).append(verdict)
        yield from (Strings(device, members) for members in groups.values())


def _judge(bench: BenchReport, device: DeviceReport, channel: int, allowed_s: float) -> StringVerdict:
    info, time = device.info, device.string_time(channel, allowed_s)
    rows = [row for row in bench.rows.values() if row.device == info["name"] and row.channel in (None, channel)]
    if rows:
        faults = [r.fault + (f" ({r.label})" if r.label else "") + (", inferred" if r.inferred else "") for r in rows]
        return StringVerdict(channel, Grade.FAIL, time.watched_s, ", ".join(sorted(set(faults))), was_judged=True)
    if time.watched_s and bench.unplanned_s - time.watched_s <= allowed_s:
        caveat = info.get("caveat", "")
        return StringVerdict(channel, Grade.IN_PART if caveat else Grade.PASS, time.watched_s, caveat, was_judged=True)
    if excuse := _excuse(bench, device, channel, time, allowed_s):
        return StringVerdict(channel, Grade.IN_PART, time.watched_s, excuse)
    cause = _main_cause(bench, device, channel, time)
    return StringVerdict(
        channel,
        Grade.NOT_PROVEN,
        time.watched_s,
        cause.text,
        was_dark=cause.is_darkness,
        had_lost_settings=cause.is_loss_of_settings,
    )


def _excuse(bench: BenchReport, device: DeviceReport, channel: int, time: StringTime, allowed_s: float) -> str:
    """Return why a string could not have been watched on this bench, with the remedy.

    The result is empty if it could.
    """
    info = device.info
    if "unjudged" in info or not info["reports"]:
        return info.get("unjudged", NO_REPORTING)
    if channel in parse_channels(info.get("dark", "")):
        return LEFT_DARK
    if time.watched_s or time.too_dim_s:
        return ""
    if channel in parse_channels(info.get("unlit", "")) and not device.lit_s.get(channel):
        return NOT_LIT
    for code, remedy in BENCH_LIMITS.items():
        blind = device.blind_times.get(code)
        if blind and bench.unplanned_s - blind.seconds <= allowed_s:
            return f"{blind.text}. {remedy}"
    return ""


def _main_cause(bench: BenchReport, device: DeviceReport, channel: int, time: StringTime) -> _Cause:
    """Return the cause that accounts for most of the time in which a string was not watched."""
    lit_s = device.lit_s.get(channel, 0.0)
    blind = [_Cause(each.text, each.seconds) for each in device.blind_times.values()]
    lost_s = min(lit_s, total(device.settings_lost))
    causes = [
        _Cause(WAS_DARK, total(device.polled) - lit_s - device.unknown_light_s, is_darkness=True),
        _Cause(SETTINGS_LOST, lost_s, is_loss_of_settings=True),
        _Cause(NOT_POLLED, bench.missed_s(device)),
        _Cause(TOO_DIM, time.too_dim_s),
        _Cause(UNKNOWN_LIGHT, device.unknown_light_s),
        *blind,
        _Cause(TOO_BRIEF, lit_s - lost_s - sum(each.seconds for each in blind) - time.too_dim_s - time.watched_s),
    ]
    return max(causes, key=lambda cause: cause.seconds)
