"""Prometheus metrics for `log --metrics`."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from math import nan

from prometheus_client import CollectorRegistry, Metric, start_http_server
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from benchtui.bench.handle import BenchHandle
from benchtui.bench.requests import GetStatistics
from benchtui.bench.snapshot import Link
from benchtui.device.model.board import Device
from benchtui.device.review.device_info import channels_left_dark
from benchtui.device.review.fault_advice import possible_faults
from benchtui.device.settings.measured import measurements
from benchtui.errors import BenchtuiError, UsageError
from benchtui.logger import Logger
from benchtui.verdict import LEAST_ALLOWANCE_S

PATIENCE_S = 2.0


class BenchCollector(Collector):
    """Makes the metrics from the logger's latest snapshot at each scrape. It gives none until `logger` is set."""

    def __init__(self, max_unwatched_s: float | None = None) -> None:
        self.logger: Logger | None = None
        self.allowance_s = LEAST_ALLOWANCE_S if max_unwatched_s is None else max_unwatched_s

    def collect(self) -> Iterator[Metric]:
        if self.logger is None or (bench := self.logger.bench) is None:
            return
        # The last snapshot of an owner that has hung or ended is out of date.
        live = self.logger.watching and not bench.hung and not bench.gone.done()
        yield from _chip_metrics(bench, live, self.allowance_s)
        yield from _fault_metrics(bench)
        yield from _measured_metrics(bench, live)
        yield GaugeMetricFamily(
            "benchtui_bus_error_ratio", "The share of recent reads that were garbled.", bench.snapshot.error_rate
        )
        with suppress(BenchtuiError, TimeoutError):
            if live:
                stats = bench.submit(GetStatistics()).result(PATIENCE_S)
                yield GaugeMetricFamily("benchtui_sweep_seconds", "How long the last poll took.", stats.last_poll_s)
                yield CounterMetricFamily("benchtui_sweeps", "Polls of the fault registers.", stats.polls)
                yield CounterMetricFamily("benchtui_reads", "Reads that could be checked.", stats.reads)
                yield CounterMetricFamily("benchtui_garbled_reads", "Checked reads that were garbled.", stats.garbled)


def _chip_metrics(bench: BenchHandle, live: bool, allowance_s: float) -> Iterator[Metric]:
    snapshot, labels = bench.snapshot, ["device", "chip"]
    up = GaugeMetricFamily("benchtui_chip_up", "Whether the chip and its pins answer.", labels=labels)
    watched = GaugeMetricFamily("benchtui_chip_watched", "Whether a bad string would show now.", labels=labels)
    alarm = GaugeMetricFamily("benchtui_over_limit", "Whether the chip's light or supply has an alarm.", labels=labels)
    for name, device in bench.board.devices.items():
        state, where = snapshot.devices[name], [name, device.chip.name]
        up.add_metric(where, live and state.link is Link.ONLINE and not state.pin_problems)
        watched.add_metric(where, live and _is_watched(bench, device, allowance_s))
        alarm.add_metric(where, bool(state.alarm or state.supply_alarm))
    yield from (up, watched, alarm)


def _is_watched(bench: BenchHandle, device: Device, allowance_s: float) -> bool:
    """Return whether some string is watched, and so is every string that the profile does not leave dark."""
    watched = bench.snapshot.watched_channels(device, allowance_s)
    return bool(watched) and set(device.circuit.fitted) <= watched | channels_left_dark(bench.board, device)


def _fault_metrics(bench: BenchHandle) -> Iterator[Metric]:
    snapshot, labels = bench.snapshot, ["device", "chip", "fault", "channel"]
    active = GaugeMetricFamily("benchtui_fault_active", "Whether the fault is active or latched.", labels=labels)
    total = CounterMetricFamily("benchtui_faults", "Times that the fault began.", labels=labels)
    for name, device in bench.board.devices.items():
        seen = {(fault.fault, fault.channel): fault for fault in snapshot.devices[name].faults}
        # Every possible fault has a series that starts at 0. Otherwise increase() would miss its first occurrence.
        for kind, channel in possible_faults(device):
            fault, where = seen.get((kind, channel)), [name, device.chip.name, kind, str(channel or "")]
            active.add_metric(where, bool(fault and fault.present))
            total.add_metric(where, fault.count if fault else 0)
    yield from (active, total)


def _measured_metrics(bench: BenchHandle, live: bool) -> Iterator[Metric]:
    readings = bench.snapshot.readings if live else {}
    families: dict[str, GaugeMetricFamily] = {}
    for each in measurements(bench.board):
        key = f"benchtui_measured_{each.what}_{'amperes' if each.unit == 'A' else 'volts'}"
        family = families.setdefault(key, GaugeMetricFamily(key, "NaN while it is unknown.", labels=["device"]))
        reading = readings.get(each.full_name)
        family.add_metric([each.device], nan if reading is None or reading.number is None else reading.number)
    yield from families.values()


@contextmanager
def serving(host: str, port: int, max_unwatched_s: float | None = None) -> Iterator[BenchCollector]:
    """Serve Prometheus metrics over HTTP while the block runs."""
    registry, collector = CollectorRegistry(), BenchCollector(max_unwatched_s)
    registry.register(collector)
    try:
        server, _ = start_http_server(port, host, registry)
    except (OSError, UnicodeError) as error:
        why = getattr(error, "strerror", None) or error
        raise UsageError(f"Cannot serve metrics on {host}:{port}: {why}. Choose another host or port.") from None
    try:
        yield collector
    finally:
        server.shutdown()
        server.server_close()
