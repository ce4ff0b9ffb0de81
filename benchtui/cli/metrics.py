"""Prometheus metrics for `log --metrics`."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from prometheus_client import CollectorRegistry, Metric, start_http_server
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from benchtui.bench.handle import BenchHandle
from benchtui.bench.snapshot import Link
from benchtui.errors import BenchtuiError, UsageError

PATIENCE_S = 2.0


class BenchCollector(Collector):
    bench: BenchHandle | None = None

    def collect(self) -> Iterator[Metric]:
        if self.bench is None:
            return
        states, labels = self.bench.snapshot.devices, ["device", "chip", "fault", "channel"]
        up = GaugeMetricFamily("benchtui_chip_up", "Whether the chip and its pins answer.", labels=labels[:2])
        active = GaugeMetricFamily("benchtui_fault_active", "Whether the fault is active or latched.", labels=labels)
        total = CounterMetricFamily("benchtui_faults", "Times that the fault began.", labels=labels)
        for name, device in self.bench.board.devices.items():
            chip, state = device.chip, states[name]
            up.add_metric([name, chip.name], state.link is Link.ONLINE and not state.pin_problems)
            # A series starts at 0, or increase() would miss a fault's first time.
            possible = [(f.fault, f.channel) for f in chip.fields if f.fault] + [("flag", None)] * (
                "fault" in device.pins
            )
            seen = {(fault.fault, fault.channel): fault for fault in state.faults}
            for kind, channel in possible:
                fault, where = seen.get((kind, channel)), [name, chip.name, kind, str(channel or "")]
                active.add_metric(where, bool(fault and fault.present))
                total.add_metric(where, fault.count if fault else 0)
        yield from (up, active, total)
        with suppress(BenchtuiError, TimeoutError):
            stats = self.bench.submit("stats").result(PATIENCE_S)
            yield GaugeMetricFamily("benchtui_sweep_seconds", "How long the last fault sweep took.", stats["sweep_s"])
            yield CounterMetricFamily("benchtui_sweeps", "Fault sweeps made.", stats["sweeps"])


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
