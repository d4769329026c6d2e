// The history's filters. They are kept in the address.

import { withoutBlanks } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { allReaders, live } from "../../lib/live.js";
import { currentRoute, rememberParams } from "../../lib/route.js";
import { field, input, select } from "../../ui/form.js";

const DAY_MS = 86_400_000;

/** @type {[string, string][]} */
const PERIODS = [
  ["1", "Last 24 hours"],
  ["7", "Last 7 days"],
  ["30", "Last 30 days"],
  ["365", "Last year"],
  ["chosen", "Choose times…"],
];
/** @type {[string, string][]} */
const OUTCOMES = [
  ["", "Everything"],
  ["granted", "Let in"],
  ["denied", "Refused"],
  ["known", "Known tags"],
  ["unknown", "Unknown tags"],
  ["blocked", "Blocked tags"],
  ["lent", "Lent"],
  ["returned", "Returned"],
  ["ok", "Commands done"],
  ["error", "Commands failed"],
  ["changed", "List changes"],
];

/** @param {() => void} onChange */
export function historyFilters(onChange) {
  const { params } = currentRoute();
  /** @param {string} name */
  const given = (name) => params.get(name) ?? "";
  const controls = {
    tag: input("tag", given("tag"), { type: "search", placeholder: "Whole name or id" }),
    search: input("search", given("search"), { type: "search", placeholder: "Any words" }),
    period: select("period", PERIODS, given("period") || (given("tag") ? "365" : "7")),
    reader: select("reader", [["", "All readers"], ...allReaders()], given("reader")),
    outcome: select("outcome", OUTCOMES, given("outcome")),
    since: input("since", given("since"), { type: "datetime-local" }),
    until: input("until", given("until"), { type: "datetime-local" }),
  };
  const { tag, search, period, reader, outcome, since, until } = controls;
  const times = h("div.filters.times", field("From", since), field("Until", until));

  function changed() {
    times.hidden = period.value !== "chosen";
    rememberParams(
      Object.fromEntries(Object.values(controls).map((each) => [each.name, each.value])),
    );
    onChange();
  }

  /** The browser's local times go out in UTC, so the gateway's zone does not matter. */
  function span() {
    if (period.value !== "chosen") {
      return {
        since: new Date(Date.now() + live.clockLead - Number(period.value) * DAY_MS).toISOString(),
      };
    }
    const [from, to] = [since, until].map(({ value }) => value && new Date(value).toISOString());
    return { since: from, until: to };
  }

  times.hidden = period.value !== "chosen";
  const main = h(
    "div.filters.many",
    field("Tag", tag),
    field("Search", search),
    field("Time", period),
    field("Reader", reader),
    field("Outcome", outcome),
  );
  return {
    element: h("div.stack", { role: "search", oninput: changed }, main, times),
    /** The fields of the command `history`. */
    read() {
      const words = { tag: tag.value.trim(), search: search.value.trim() };
      return withoutBlanks({ ...words, reader: reader.value, outcome: outcome.value, ...span() });
    },
  };
}
