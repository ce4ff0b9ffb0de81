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
from benchtui.device.settings.measured import measurements
from benchtui.errors import BenchtuiError, UsageError
from benchtui.logger import Logger

PATIENCE_S = 2.0


class BenchCollector(Collector):
    logger: Logger | None = None

    def collect(self) -> Iterator[Metric]:
        if self.logger is None or (bench := self.logger.bench) is None:
            return
        # The last snapshot of an owner that has hung or gone says nothing about now.
        live = self.logger.watching and not bench.hung and not bench.gone.done()
        yield from _device_metrics(bench, live)
        yield GaugeMetricFamily(
            "benchtui_bus_error_ratio", "The share of recent reads that were garbled.", bench.snapshot.error_rate
        )
        with suppress(BenchtuiError, TimeoutError):
            if live:
                stats = bench.submit(GetStatistics()).result(PATIENCE_S)
                yield GaugeMetricFamily("benchtui_sweep_seconds", "How long the last fault sweep took.", stats.sweep_s)
                yield CounterMetricFamily("benchtui_sweeps", "Fault sweeps made.", stats.sweeps)
                yield CounterMetricFamily("benchtui_reads", "Reads that could be checked.", stats.reads)
                yield CounterMetricFamily("benchtui_garbled_reads", "Those that were garbled.", stats.garbled)


def _device_metrics(bench: BenchHandle, live: bool) -> Iterator[Metric]:
    snapshot, labels = bench.snapshot, ["device", "chip", "fault", "channel"]
    up = GaugeMetricFamily("benchtui_chip_up", "Whether the chip and its pins answer.", labels=labels[:2])
    watched = GaugeMetricFamily("benchtui_chip_watched", "Whether a bad string would show now.", labels=labels[:2])
    alarm = GaugeMetricFamily("benchtui_over_limit", "Whether its light or its supply has an alarm.", labels=labels[:2])
    active = GaugeMetricFamily("benchtui_fault_active", "Whether the fault is active or latched.", labels=labels)
    total = CounterMetricFamily("benchtui_faults", "Times that the fault began.", labels=labels)
    measured: dict[str, GaugeMetricFamily] = {}
    for name, device in bench.board.devices.items():
        chip, state = device.chip, snapshot.devices[name]
        answers = live and state.link is Link.ONLINE and not state.pin_problems
        lit = bool(bench.chip_state(name).lit_channels())
        up.add_metric([name, chip.name], answers)
        watched.add_metric(
            [name, chip.name], answers and lit and device.reports_strings and not (snapshot.paused or state.blind)
        )
        alarm.add_metric([name, chip.name], bool(state.alarm or state.supply_alarm))
        # A series starts at 0, or increase() would miss a fault's first time.
        possible = [(field.fault, field.channel) for field in chip.fields if field.fault]
        if "fault" in device.pins:
            possible.append(("flag", None))
        if device.reports_strings and not chip.faults:
            possible.append(("string_lost", None))
        seen = {(fault.fault, fault.channel): fault for fault in state.faults}
        for kind, channel in possible:
            fault, where = seen.get((kind, channel)), [name, chip.name, kind, str(channel or "")]
            active.add_metric(where, bool(fault and fault.present))
            total.add_metric(where, fault.count if fault else 0)
    yield from (up, watched, alarm, active, total)
    for each in measurements(bench.board):
        key = f"benchtui_measured_{each.what}_{'amperes' if each.unit == 'A' else 'volts'}"
        family = measured.setdefault(key, GaugeMetricFamily(key, "NaN while it is unknown.", labels=labels[:1]))
        reading = snapshot.readings.get(each.full_name) if live else None
        family.add_metric([each.device], nan if reading is None or reading.number is None else reading.number)
    yield from measured.values()


@contextmanager
def serving(host: str, port: int) -> Iterator[BenchCollector]:
    registry, collector = CollectorRegistry(), BenchCollector()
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
