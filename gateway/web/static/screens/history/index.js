// What has happened: filters, a chart, and the records by day.

import { command, download, hasCode } from "../../lib/api.js";
import { fill, h } from "../../lib/dom.js";
import { idOf, keyOf } from "../../lib/entries.js";
import { clockTime, counted, dayAndTime, dayName } from "../../lib/format.js";
import { EVENT_KINDS, live, onUpdate, readerName } from "../../lib/live.js";
import { gathered, latestOnly } from "../../lib/timing.js";
import { confirm } from "../../ui/dialog.js";
import { eventRow, namesGiven } from "../../ui/events.js";
import { pager } from "../../ui/pager.js";
import { button, empty, failure, heading, toast } from "../../ui/parts.js";
import { chart } from "./chart.js";
import { historyFilters } from "./filters.js";

const PAGE_SIZE = 50;

/** @type {Show} */
export function show(root, signal) {
  const refilter = gathered(200, signal, () => {
    pages.reset();
    load();
  });
  const filters = historyFilters(refilter);
  const activity = h("div");
  const oneTag = h("div");
  const records = h("div.stack");
  const pages = pager(load, ["Newer", "Older"]);
  const nextSignal = latestOnly(signal);
  const filterCard = h("div.card", filters.element, activity);
  let isLoading = false;

  async function load() {
    const fields = filters.read();
    const options = { signal: nextSignal() };
    isLoading = true;
    try {
      /** @type {HistoryPage} */
      const page = await command(
        "gateway",
        "history",
        { ...fields, limit: PAGE_SIZE, after: pages.after },
        options,
      );
      filterCard.hidden = false;
      fill(records, page.events.length ? byDay(page.events) : nothing());
      pages.show("", page.next);
      if (pages.index === 0) {
        fill(oneTag, page.last_seen && aboutTag(page.last_seen, load));
        const counts = await command("gateway", "history_activity", fields, options);
        fill(activity, chart(counts, live.session?.timezone ?? undefined));
      }
    } catch (error) {
      if (options.signal.aborted) return;
      filterCard.hidden = hasCode(error, "unsupported");
      fill(records, filterCard.hidden ? turnedOff() : failure(error));
      for (const part of [activity, oneTag, pages.element]) fill(part);
    }
    isLoading = false;
  }

  // News waits for a search that is under way, or a slow search would never end in a busy place.
  const refresh = gathered(500, signal, () => {
    if (isLoading) refresh();
    else if (pages.index === 0) load();
  });
  const exportFile = () => download(`api/history.csv?${new URLSearchParams(filters.read())}`);
  fill(
    root,
    heading("History", button("Export", exportFile, { icon: "download" })),
    filterCard,
    oneTag,
    h("div.card", h("h2.unseen", "Records"), records, pages.element),
  );
  onUpdate([...EVENT_KINDS, "result", "list", "reload", "connected"], signal, refresh);
  load();
}

/** @param {Happening[]} events */
function byDay(events) {
  const names = namesGiven(events);
  /** @type {Map<string, Child[]>} */
  const days = new Map();
  for (const event of events) {
    const day = dayName(event.time);
    days.set(day, [...(days.get(day) ?? []), eventRow(event, clockTime, names)]);
  }
  return [...days].map(([day, rows]) => h("div", h("h3", day), h("ol", rows)));
}

/**
 * @param {Happening} last
 * @param {() => unknown} reload
 */
function aboutTag(last, reload) {
  const name = last.name ?? idOf(last);
  const erase = () =>
    confirm({
      title: `Erase the history of ${name}?`,
      text: h(
        "p",
        "Every record of the tag ",
        h("span.mono", idOf(last)),
        " is deleted. This cannot be undone.",
      ),
      verb: "Erase",
      async act() {
        const { erased } = await command("gateway", "history_erase", keyOf(last));
        toast(`Erased ${counted(erased, "record")}.`);
        reload();
      },
    });
  const where = ` was last seen at ${readerName(last.reader ?? "")} on ${dayAndTime(last.time)}.`;
  const action = button("Erase its history", erase, { kind: "small risky", key: "erase" });
  return h("div.card", h("div.card-head", h("p", h("strong", name), where), action));
}

function nothing() {
  return empty(
    "history",
    "Nothing found",
    "Choose a longer time or fewer filters, or hold a tag to a reader.",
  );
}

function turnedOff() {
  const advice = [
    "To keep one, set ",
    h("code", "history.enabled"),
    " to ",
    h("code", "true"),
    ".",
  ];
  return empty(
    "history",
    "The history is off",
    advice,
    h("a.button", { href: "#/settings" }, "Settings"),
  );
}
