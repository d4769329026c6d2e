"""When the state that changes with every event is published."""

from dataclasses import replace

from gateway.core.events import ReaderChanged
from gateway.mqtt.link import Link
from gateway.mqtt.outbox import Outbox
from gateway.mqtt.publisher import Publisher
from gateway.mqtt.topics import Topics


def test_only_a_change_of_status_hurries_the_other_readers_state(hub_bench, tmp_path):
    bench, rendered = hub_bench, []
    bench.add("gis")
    bench.start()
    hub, topics = bench.hub, Topics("rfid", "hall")

    async def change(**view):
        outbox = Outbox(tmp_path / "outbox", bench.clock)
        link = Link(bench.settings.mqtt, topics, outbox, bench.clock)
        publisher = Publisher(hub, link, topics, outbox)
        link.retain_soon("other/tags", lambda: rendered.append(view) or "{}")
        hub.readers["door"].view = replace(hub.readers["door"].view, **view)
        hub.bus.emit(ReaderChanged("door"))
        publisher.stop()
        return view in rendered

    assert not bench.run(change(state={"relay": True}))
    assert bench.run(change(online=False))
