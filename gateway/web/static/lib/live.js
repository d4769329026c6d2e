// The gateway's state, kept up to date by its event stream.
//
// A stream first tells the whole state, and then each change. So after any break the page starts a
// new stream, and calls its state live only once that one is ready.

import { abortRequests, get } from "./api.js";
import { fill } from "./dom.js";

const SILENCE_MS = 6000; // The gateway pings every 2 s.
const RETRY_MS = 1000;
const MOST_EVENTS = 30;

export const live = {
  /** False whenever `status` may be out of date. */
  connected: false,
  /** True from a failure until the next stream is ready. */
  away: false,
  /** @type {Session | undefined} */
  session: undefined,
  /** How far the gateway's clock is ahead of the browser's, in milliseconds. */
  clockLead: 0,
  /** @type {Status} */
  status: emptyStatus(),
  /** @type {Happening[]} The latest, newest first. */
  events: [],
};

/** @type {Set<(update: Update) => void>} */
const listeners = new Set();
/** @type {EventSource | undefined} */
let stream;
let timer = 0;

/** @returns {Status} */
function emptyStatus() {
  // Without a prototype, a reader may be called "constructor".
  return { readers: Object.create(null), doorStates: Object.create(null), gateway: {} };
}

export function connect() {
  disconnect();
  const own = new EventSource("api/events?all=1");
  const status = emptyStatus();
  stream = own;
  const expectMore = () => {
    clearTimeout(timer);
    timer = setTimeout(() => {
      abortRequests();
      retry();
    }, SILENCE_MS);
  };
  own.addEventListener("update", (message) => {
    expectMore();
    const update = JSON.parse(message.data);
    apply(status, update);
    if (live.connected) announce(update);
  });
  own.addEventListener("ping", () => {
    expectMore();
    if (live.connected) announce({ kind: "ping" });
  });
  own.addEventListener("ready", async () => {
    const hasSession = await refreshSession();
    if (stream !== own) return;
    if (!hasSession) return retry();
    Object.assign(live, { status, connected: true, away: false });
    announce({ kind: "connected" });
  });
  own.addEventListener("error", retry);
  expectMore();
}

export function disconnect() {
  clearTimeout(timer);
  stream?.close();
  stream = undefined;
  live.connected = false;
  announce({ kind: "disconnected" });
}

function retry() {
  live.away = true;
  disconnect();
  timer = setTimeout(connect, RETRY_MS);
  refreshSession(); // A stream does not say why it failed. This finds out if the login has ended.
}

async function refreshSession() {
  try {
    /** @type {Session} */
    const session = await get("api/session");
    Object.assign(live, { session, clockLead: Date.parse(session.time) - Date.now() });
    announce({ kind: "session" });
    return true;
  } catch {
    return false;
  }
}

/**
 * @param {Status} status
 * @param {Update} update
 */
function apply(status, { reader, kind, data }) {
  if (kind === "status" && data === "") delete status.readers[reader];
  else if (kind === "status" || kind === "info" || kind === "state" || kind === "tags") {
    status.readers[reader] ??= { info: {}, state: {}, tags: { count: 0, tags: [] } };
    status.readers[reader][kind] = data;
  } else if (kind === "gateway") status.gateway = data;
  else if (kind === "door/state") status.doorStates[reader] = data;
  else if (kind === "reload") refreshSession();
  else if (EVENT_KINDS.includes(kind)) addEvents([data]);
}

export const EVENT_KINDS = ["event", "event/late", "door/event", "door/event/late"];

/**
 * A door's own `granted` and `denied` repeat what the tag's arrival says, so they are left out.
 *
 * @param {Happening[]} events
 */
export function addEvents(events) {
  const fresh = events.filter((event) => event.event_type !== event.access);
  const byId = new Map([...fresh, ...live.events].map((event) => [event.event_id, event]));
  const newestFirst = [...byId.values()].sort((a, b) => Date.parse(b.time) - Date.parse(a.time));
  live.events = newestFirst.slice(0, MOST_EVENTS);
}

/** @param {Partial<Update> & { kind: string }} update */
function announce(update) {
  for (const listener of [...listeners]) listener({ reader: "", data: {}, ...update });
}

/**
 * @param {string[] | "all"} kinds Those of the stream; or connected, disconnected and session.
 * @param {AbortSignal} signal
 * @param {(update: Update) => void} listener
 */
export function onUpdate(kinds, signal, listener) {
  /** @param {Update} update */
  const filtered = (update) => {
    if (!signal.aborted && (kinds === "all" || kinds.includes(update.kind))) listener(update);
  };
  listeners.add(filtered);
  signal.addEventListener("abort", () => listeners.delete(filtered));
}

/**
 * Keeps an element drawn from the state. It is drawn anew only when what `pick` returns has
 * changed, so that a button does not vanish under a finger.
 *
 * @template T
 * @param {AbortSignal} signal
 * @param {Element} element
 * @param {(status: Status) => T} pick
 * @param {(picked: T) => Child} draw
 * @returns {() => void} Checks again, for a `pick` that depends on more than the state.
 */
export function watch(signal, element, pick, draw) {
  let drawn = "";
  const check = () => {
    const picked = pick(live.status);
    const text = JSON.stringify([picked]);
    if (text === drawn) return;
    drawn = text;
    fill(element, draw(picked));
  };
  onUpdate("all", signal, check);
  check();
  return check;
}

/** A date whose UTC fields are the gateway's local time. */
export function gatewayClock() {
  return new Date(Date.now() + live.clockLead + (live.session?.utc_offset_s ?? 0) * 1000);
}

/** @param {string} id */
export const readerName = (id) => live.status.readers[id]?.info.name ?? id;

/** @param {string} id */
export const doorName = (id) => live.session?.doors[id]?.name ?? id;

/** @returns {[string, string][]} Each reader's id and name. */
export const allReaders = () => Object.keys(live.status.readers).map((id) => [id, readerName(id)]);

/** A door's readers come last, so that a form does not offer one of them first. */
export function onlineReaders() {
  const atDoors = Object.values(live.session?.doors ?? {}).flatMap((door) => door.readers);
  return allReaders()
    .filter(([id]) => live.status.readers[id]?.status === "online")
    .sort(([a], [b]) => Number(atDoors.includes(a)) - Number(atDoors.includes(b)));
}
