"""The gateway's figures as Prometheus text."""

from collections.abc import Iterator

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from gateway import __version__
from gateway.web.tally import Counts, Figures

MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_OF_A_READER = {
    "online": ("reader_online", "1 while the reader is online"),
    "tags": ("reader_tags", "Tags in the reader's field"),
    "noise": ("reader_noise_total", "Stretches of bytes that were no frame and no id"),
    "errors": ("reader_errors_total", "Exchanges with the reader that failed"),
    "disconnects": ("reader_disconnects_total", "Times that the reader went offline"),
}
_OF_THE_BROKER = {
    "outbox": ("mqtt_outbox", "Events that wait for the broker"),
    "reconnects": ("mqtt_reconnects_total", "Times that the broker was connected again"),
}


def render(figures: Figures) -> bytes:
    registry = CollectorRegistry()
    registry.register(_GatewayCollector(figures))
    ProcessCollector(registry=registry)
    return generate_latest(registry)


class _GatewayCollector(Collector):
    def __init__(self, figures: Figures) -> None:
        self._figures = figures

    def collect(self) -> Iterator[Metric]:
        readers, mqtt, events, door_events, commands = self._figures
        yield _metric("build_info", "The gateway's version", {(__version__,): 1}, "version")
        for field, (name, meaning) in _OF_A_READER.items():
            values: Counts = {(reader,): getattr(own, field) for reader, own in readers.items()}
            yield _metric(name, meaning, values, "reader")
        if mqtt:
            connected = mqtt["status"] == "online"
            yield _metric("mqtt_connected", "1 while the broker is connected", {(): connected})
            for key, (name, meaning) in _OF_THE_BROKER.items():
                yield _metric(name, meaning, {(): mqtt["health"][key]})
        yield _metric("events_total", "Tag events", events, "reader", "event_type")
        yield _metric(
            "door_events_total", "Door events", door_events, "door", "event_type", "reason"
        )
        yield _metric("commands_total", "Results", commands, "reader", "command", "result")


def _metric(name: str, meaning: str, values: Counts, *labels: str) -> Metric:
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    metric = kind(f"rfid_{name}", meaning, labels=labels)
    for label_values, value in values.items():
        metric.add_metric(label_values, value)
    return metric
