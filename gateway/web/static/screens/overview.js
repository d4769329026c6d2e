// Each reader and the broker at a glance, and events as they come.

import { command } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { counted, recentTime, sentence } from "../lib/format.js";
import { addEvents, EVENT_KINDS, live, onUpdate, watch } from "../lib/live.js";
import { gathered } from "../lib/timing.js";
import { isSighting, subjectOf, tell } from "../lib/words.js";
import { eventRow, namesGiven, tagRow } from "../ui/events.js";
import { badge, card, empty, heading, notice } from "../ui/parts.js";

const MOST_TAGS_SHOWN = 8;
// The first event is drawn at once. Those in a flood behind it are drawn together.
const REDRAW_MS = 100;

/** @type {Show} */
export function show(root, signal) {
  const summary = h("dl.summary");
  const troubles = h("div.stack");
  const readers = h("div.stack");
  const events = h("div");
  const spoken = h("p.unseen", { role: "status" });
  const log = card("Events", h("a.small", { href: "#/history" }, "History"), events);
  fill(root, heading("Overview"), summary, troubles, h("div.columns", readers, log), spoken);

  watch(signal, summary, summaryOf, (tiles) => tiles.map(tile));
  watch(signal, troubles, troublesOf, (texts) => texts.map((text) => notice("bad", text)));
  watch(signal, readers, readersOf, (each) => (each.length ? each.map(readerCard) : noReaders()));

  followEvents(events, signal);
  onUpdate(["event"], signal, ({ data }) => {
    if (data.event_type === "arrived") fill(spoken, `${subjectOf(data)}. ${tell(data)[2]}.`);
  });
}

/**
 * @param {HTMLElement} element
 * @param {AbortSignal} signal
 */
function followEvents(element, signal) {
  let names = namesGiven([]);
  let drawnAt = 0;
  function draw() {
    drawnAt = performance.now();
    const rows = live.events.map((event) => eventRow(event, recentTime, names));
    const advice = "Hold a tag to a reader, and it shows here.";
    fill(element, rows.length ? h("ol", rows) : empty("waves", "Nothing yet", advice));
  }

  /** Adds what happened while the page was not listening. Without a history, that stays unknown. */
  async function catchUp() {
    /** @type {HistoryPage | undefined} */
    const page = await command("gateway", "history", { limit: 60 }, { signal }).catch(
      () => undefined,
    );
    const records = page?.events ?? [];
    names = namesGiven(records);
    addEvents(records.filter((record) => isSighting(record) || record.door));
    draw();
  }

  const drawSoon = gathered(REDRAW_MS, signal, draw);
  onUpdate(EVENT_KINDS, signal, () =>
    performance.now() - drawnAt > REDRAW_MS ? draw() : drawSoon(),
  );
  onUpdate(["list", "connected"], signal, gathered(REDRAW_MS, signal, catchUp));
  if (live.events.length) draw();
  catchUp();
}

/** @typedef {{ title: string, value: string, tone: Tone, note?: string }} Tile */

/**
 * @param {Status} status
 * @returns {Tile[]}
 */
function summaryOf(status) {
  if (!live.connected) {
    return ["Readers", "Broker", "Gateway"].map((title) => ({
      title,
      value: "Unknown",
      tone: "plain",
    }));
  }
  const all = Object.values(status.readers);
  const online = all.filter((reader) => reader.status === "online").length;
  const hasBroker = status.gateway.mqtt?.status === "online";
  const waiting = status.gateway.mqtt?.health?.outbox;
  return [
    {
      title: "Readers",
      value: all.length ? `${online} of ${all.length}` : "None",
      tone: all.length === 0 ? "plain" : online === all.length ? "good" : "bad",
      note: all.length ? "online" : undefined,
    },
    {
      title: "Broker",
      value: hasBroker ? "Online" : "Offline",
      tone: hasBroker ? "good" : "bad",
      note:
        waiting && !hasBroker
          ? `${counted(waiting, "event")} waiting`
          : status.gateway.mqtt?.address,
    },
    { title: "Gateway", value: "Running", tone: "good", note: `Version ${live.session?.version}` },
  ];
}

/** @param {Tile} tile */
function tile({ title, value, tone, note }) {
  return h(
    "div.card",
    h("dt", title),
    h(
      "dd",
      h("p.state", { class: tone }, value),
      h("p.muted.small.clipped", { title: note }, note),
    ),
  );
}

/** @param {Status} status */
function troublesOf(status) {
  const causes = Object.entries({
    Broker: status.gateway.mqtt?.status === "offline" && status.gateway.mqtt.error,
    "Events for the broker cannot be saved": status.gateway.mqtt?.outbox_error,
    "Every tag is blocked, because the tag list cannot be read": status.gateway.list_error,
    History: status.gateway.history_error,
    Doors: status.gateway.clock_error,
  });
  return causes.flatMap(([what, cause]) =>
    live.connected && cause ? sentence(`${what}: ${cause}`) : [],
  );
}

/** @param {Status} status */
function readersOf(status) {
  return Object.entries(status.readers).map(([id, { info, ...reader }]) => {
    // The counters in `info` are left out, since each change to them would redraw the cards.
    const { name, driver, model, error, last_error } = info;
    return {
      id,
      ...reader,
      info: { name, driver, model, error, last_error },
      isLive: live.connected,
    };
  });
}

function noReaders() {
  const link = h("a.button.primary", { href: "#/settings" }, "Add a reader");
  return h(
    "div.card",
    empty("chip", "No readers yet", "Plug one in, and add it in Settings.", link),
  );
}

/** @param {Reader & { id: string, isLive: boolean }} reader */
function readerCard(reader) {
  const name = reader.info.name ?? reader.id;
  const model = h("p.muted.small.subtitle", reader.info.model ?? reader.info.driver);
  if (!reader.isLive) return card(name, badge("Unknown"), model);
  if (reader.status !== "online") {
    const cause = reader.info.error
      ? notice("bad", sentence(reader.info.error))
      : notice("plain", "Connecting…");
    return card(name, badge("Offline", "bad"), model, cause);
  }
  const shown = reader.tags.tags.slice(0, MOST_TAGS_SHOWN);
  const more = reader.tags.count - shown.length;
  return card(
    name,
    reader.state.paused ? badge("Paused", "warn") : badge("Online", "good"),
    model,
    shown.length > 0 &&
      h(
        "ul.in-field",
        shown.map((tag) => tagRow(tag, reader.id)),
      ),
    more > 0 && h("p.muted.small", `And ${counted(more, "more tag")}.`),
    reader.info.last_error &&
      h(
        "details.small",
        h("summary", "Its last fault"),
        h("p.muted", sentence(reader.info.last_error)),
      ),
  );
}
