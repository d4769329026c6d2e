// Each door: its state, its last decisions and its hours.

import { command, hasCode } from "../../lib/api.js";
import { fill, h } from "../../lib/dom.js";
import { counted, recentTime, sentence } from "../../lib/format.js";
import { gatewayClock, live, onUpdate, readerName, watch } from "../../lib/live.js";
import { gathered, latestOnly } from "../../lib/timing.js";
import { confirm } from "../../ui/dialog.js";
import { eventRow } from "../../ui/events.js";
import { badge, button, card, empty, failure, heading, notice, toast } from "../../ui/parts.js";
import { weekGrid } from "./week.js";

const MOST_DECISIONS = 6;
// A request that is held up for longer is dropped, so that the door does not open to nobody.
const OPEN_WITHIN_MS = 4000;

/** @type {Show} */
export function show(root, signal) {
  const clock = h("div");
  const doors = h("div.stack");
  const nextSignal = latestOnly(signal);
  fill(root, heading("Doors"), clock, doors);
  watch(
    signal,
    clock,
    (status) => live.connected && status.gateway.clock_error,
    (cause) => cause && notice("warn", sentence(cause)),
  );
  watch(
    signal,
    doors,
    () => Object.entries(live.session?.doors ?? {}).map(([id, door]) => settingsOf(id, door)),
    (all) => {
      const own = nextSignal();
      return all.length ? all.map((door) => doorCard(door, own)) : noDoors();
    },
  );
}

/**
 * Only what a reload changes, so that a door's card is not built anew at each tap.
 *
 * @param {string} id
 * @param {Door} door
 */
function settingsOf(id, { name, readers, strike, open_s, secure, access }) {
  return { id, name, readers, strike, open_s, secure, access };
}

function noDoors() {
  const advice = "A door lets in the groups that you choose, at their hours, even with no network.";
  const link = h("a.button.primary", { href: "#/settings" }, "Add a door");
  return h("div.card", empty("door", "No doors yet", advice, link));
}

/**
 * @param {Door & { id: string }} door
 * @param {AbortSignal} signal
 */
function doorCard(door, signal) {
  const controls = h("div.actions");
  const faults = h("div.stack");
  const hours = h("div.stack");
  const stateOf = () => (live.connected && live.status.doorStates[door.id]) || undefined;
  const open = button("Open", () => askToOpen(door), {
    kind: "primary",
    icon: "door",
    name: `Open ${door.name}`,
  });
  const badges = h("div.badges", { role: "status" });
  fill(controls, badges, open);
  watch(signal, badges, stateOf, (state) => {
    open.disabled = !state;
    return stateBadges(door, state);
  });
  watch(
    signal,
    faults,
    (status) => faultsOf(door, status, stateOf()),
    (texts) => texts.map((text) => notice("bad", text)),
  );
  watch(signal, hours, minuteOfWeek, (now) =>
    Object.keys(door.access).length
      ? weekGrid(door.access, now)
      : h(
          "p.muted",
          "No group may enter yet. Give this door hours in ",
          h("a", { href: "#/settings" }, "Settings"),
          ".",
        ),
  );
  const rule = door.secure ? " Only secure tags open it." : "";
  return card(
    door.name,
    controls,
    h("p.muted.small.subtitle", `At ${door.readers.map(readerName).join(", ")}.${rule}`),
    faults,
    h(
      "div.columns.even",
      h("div", h("h3", "Last decisions"), decisions(door.id, signal)),
      h("div.stack", h("h3", `Hours, in ${live.session?.timezone ?? "the gateway's time"}`), hours),
    ),
  );
}

/**
 * @param {Door} door
 * @param {DoorState} [state]
 */
function stateBadges(door, state) {
  if (!state) return badge("Unknown");
  const lock = state.unlocked ? badge("Unlocked", "warn") : badge("Locked", "good");
  const leaf = state.open ? badge("Open", "warn") : badge("Closed", "good");
  return [
    state.unlocked === undefined ? badge(door.strike ? "Lock unknown" : "Only decides") : lock,
    state.held_open ? badge("Held open", "bad") : state.open !== undefined && leaf,
  ];
}

/**
 * @param {Door} door
 * @param {Status} status
 * @param {DoorState} [state]
 */
function faultsOf(door, status, state) {
  if (!state) return [];
  const readers = door.readers.flatMap((id) => {
    const reader = status.readers[id];
    const trouble = reader?.status === "online" ? reader.state.paused && "paused" : "offline";
    return trouble
      ? `The reader ${readerName(id)} is ${trouble}, so no tag opens the door there.`
      : [];
  });
  const list =
    status.gateway.list_error && `The tag list cannot be read: ${status.gateway.list_error}`;
  return [...readers, state.error, list].flatMap((text) => (text ? sentence(text) : []));
}

function minuteOfWeek() {
  if (!live.connected) return undefined;
  const local = gatewayClock();
  return (((local.getUTCDay() + 6) % 7) * 24 + local.getUTCHours()) * 60 + local.getUTCMinutes();
}

/**
 * @param {string} door
 * @param {AbortSignal} signal
 */
function decisions(door, signal) {
  const element = h("div");
  const nextSignal = latestOnly(signal);
  /** @param {Happening[]} events */
  const draw = (events) => {
    const own = events.filter((each) => each.door === door && each.event_type !== "departed");
    const rows = own.slice(0, MOST_DECISIONS).map((event) => eventRow(event, recentTime));
    fill(
      element,
      rows.length ? h("ol", rows) : h("p.row.muted", "None yet. Hold a tag to its reader."),
    );
  };
  async function load() {
    const options = { signal: nextSignal() };
    try {
      draw(
        (await command("gateway", "history", { door, limit: 3 * MOST_DECISIONS }, options)).events,
      );
    } catch (error) {
      if (hasCode(error, "unsupported")) draw(live.events);
      else if (!options.signal.aborted) fill(element, failure(error));
    }
  }
  onUpdate(["door/event", "door/event/late", "connected"], signal, gathered(100, signal, load));
  load();
  return element;
}

/** @param {Door & { id: string }} door */
function askToOpen(door) {
  const effect = door.strike
    ? `It is unlocked for ${counted(door.open_s, "second")}, for whoever stands there.`
    : "This door has no lock of its own. Your automations are told that it was opened.";
  confirm({
    title: `Open ${door.name}?`,
    text: h("p", effect),
    verb: "Open",
    kind: "primary",
    async act() {
      await command(
        "gateway",
        "door_open",
        { door: door.id },
        { signal: AbortSignal.timeout(OPEN_WITHIN_MS) },
      );
      toast(`Opened ${door.name}.`);
    },
  });
}
