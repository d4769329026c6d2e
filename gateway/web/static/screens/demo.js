// Only in the demo: the visitor holds simulated tags to simulated readers.

import { get, post } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { recentTime } from "../lib/format.js";
import { live, onUpdate, watch } from "../lib/live.js";
import { latestOnly } from "../lib/timing.js";
import { eventRow } from "../ui/events.js";
import { checkbox, field, select, setOptions } from "../ui/form.js";
import { icon } from "../ui/icons.js";
import { button, card, failure, heading, notice, toast } from "../ui/parts.js";

/**
 * @typedef {object} DemoReader
 * @property {string} id
 * @property {string} hint
 * @property {string | null} first_tag The tag that is chosen at first.
 * @property {string | null} port Only of the reader that the visitor may add.
 * @property {string[]} sees The tags that it can read.
 * @property {string[]} holds The tags that lie on it.
 *
 * @typedef {object} DemoState
 * @property {boolean} visits Whether tags come and go by themselves.
 * @property {Record<string, string>} titles Each tag's name for people.
 * @property {DemoReader[]} readers
 *
 * @typedef {object} Panel
 * @property {DemoState} state
 * @property {HTMLInputElement} later
 * @property {(route: string, body: object) => Promise<{ tag: string }>} move
 * @property {(() => void)[]} redraws Each is called when the state has changed.
 */

const TAP_MS = 1500; // long enough to write a label, or to give a fob its keys
const LATER_S = 15;
const NEW_BLANK = "";

/** @param {number} ms */
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** @type {Show} */
export async function show(root, signal) {
  fill(root, heading("Demo"));
  const body = h("div.stack");
  root.append(body);
  try {
    // From here on, no tag that comes by itself takes a batch's row or a new name.
    const state = await post("api/demo/visits", { on: false });
    if (!signal.aborted) fill(body, panelParts(state, signal));
  } catch (error) {
    fill(body, failure(error));
  }
}

/**
 * @param {DemoState} state
 * @param {AbortSignal} signal
 */
function panelParts(state, signal) {
  const nextSignal = latestOnly(signal);
  /** @type {Panel} */
  const panel = { state, later: checkbox("later"), redraws: [], move };

  /** @param {DemoState} fresh */
  function update(fresh) {
    panel.state = fresh;
    for (const redraw of panel.redraws) redraw();
  }

  /** @type {Panel["move"]} */
  async function move(route, body) {
    const answer = await post(`api/demo/${route}`, body);
    nextSignal(); // An answer to an earlier question would be out of date.
    update(answer);
    return answer;
  }

  // A failure needs no word here, since the shell says when the gateway is away.
  const load = () => get("api/demo/state", { signal: nextSignal() }).then(update, () => {});
  onUpdate(["tags", "connected"], signal, load);

  const visits = checkbox("visits");
  visits.addEventListener("change", () => move("visits", { on: visits.checked }).catch(load));
  panel.redraws.push(() => {
    visits.checked = panel.state.visits;
  });
  const link = h("a", { href: "#/demo", target: "_blank" }, "open this one in a second window");
  return [
    notice("plain", "These readers and tags are simulated. Everything else is the real gateway."),
    h(
      "div.card",
      field(`Wait ${LATER_S} seconds before a tag comes`, panel.later, [
        "That gives you time to go to a screen that waits for a tag. Or ",
        link,
        ".",
      ]),
      field("Let tags come and go by themselves", visits),
    ),
    h(
      "div.columns.even",
      state.readers.map((reader) => readerCard(reader, panel, signal)),
    ),
  ];
}

/**
 * @param {DemoReader} reader
 * @param {Panel} panel
 * @param {AbortSignal} signal
 */
function readerCard({ id, hint, first_tag, port }, panel, signal) {
  const own = () => panel.state.readers.find((each) => each.id === id);
  /** @type {(tags?: string[]) => [string, string][]} */
  const titled = (tags = []) => tags.map((tag) => [tag, panel.state.titles[tag] ?? tag]);
  /** @returns {[string, string][]} */
  const choices = () => [...titled(own()?.sees), [NEW_BLANK, "A new blank label"]];
  const choice = select("tag", choices(), first_tag ?? NEW_BLANK);

  /** A move goes on after the visitor has left this screen, which is what the wait is for. */
  async function put() {
    const tag = choice.value === NEW_BLANK ? undefined : choice.value;
    if (panel.later.checked) {
      toast(`The tag comes in ${LATER_S} seconds.`);
      await sleep(LATER_S * 1000);
    }
    return (await panel.move("put", { reader: id, tag })).tag;
  }

  async function tap() {
    const tag = await put();
    await sleep(TAP_MS);
    if (own()?.holds.includes(tag)) await panel.move("take", { tag });
  }

  const lying = h("ul");
  const latest = h("ol");
  panel.redraws.push(
    watch(
      signal,
      lying,
      () => titled(own()?.holds),
      (tags) => tags.map(([tag, title]) => lyingRow(tag, title, panel)),
    ),
    () => {
      if (choice.length !== choices().length) setOptions(choice, choices());
    },
  );
  watch(
    signal,
    latest,
    () => live.events.find((event) => event.reader === id && event.event_type === "arrived"),
    (event) => event && eventRow(event, recentTime),
  );
  return card(
    id,
    undefined,
    h("p.muted.small.subtitle", hint, port && [h("br"), h("span.mono", port)]),
    field("Tag", choice),
    h(
      "div.actions",
      button("Tap", tap, { kind: "primary", icon: "waves" }),
      button("Put down", put),
    ),
    lying,
    latest,
  );
}

/**
 * @param {string} tag
 * @param {string} title
 * @param {Panel} panel
 */
function lyingRow(tag, title, panel) {
  const options = { kind: "small", key: `take ${tag}`, name: `Take away: ${title}` };
  return h(
    "li.row",
    icon("tag"),
    h("div.row-text", h("p.title", title), h("p.muted.small", "Lies on the reader")),
    button("Take away", () => panel.move("take", { tag }), options),
  );
}
