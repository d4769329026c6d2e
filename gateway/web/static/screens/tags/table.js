// One page of the tag list, as a table.

import { command } from "../../lib/api.js";
import { h, linkOrText } from "../../lib/dom.js";
import { idOf, keyOf } from "../../lib/entries.js";
import { dayAndTime, moment } from "../../lib/format.js";
import { gatewayClock, live } from "../../lib/live.js";
import { badge, button, toast } from "../../ui/parts.js";

/**
 * @param {Entry[]} entries
 * @param {(group: string) => void} showGroup
 */
export function tagTable(entries, showGroup) {
  const titles = ["Name", "Id", "Groups", "State"].map((title) => h("th", { scope: "col" }, title));
  return h(
    "table.tags",
    h("thead", h("tr", titles, h("th", { scope: "col" }, h("span.unseen", "Actions")))),
    h(
      "tbody",
      entries.map((entry) => tagRow(entry, showGroup)),
    ),
  );
}

/**
 * @param {Entry} entry
 * @param {(group: string) => void} showGroup
 */
function tagRow(entry, showGroup) {
  const key = JSON.stringify(keyOf(entry));
  const edit = async () => (await import("./edit.js")).editEntry(entry);
  const name = button(entry.name ?? "No name", edit, {
    kind: "title",
    icon: "edit",
    key: `edit ${key}`,
  });
  const uri = entry.attributes?.uri;
  const groups = entry.groups?.map((group) =>
    h("button.badge.accent", { type: "button", onclick: () => showGroup(group) }, group),
  );
  return h(
    "tr",
    h("th", { scope: "row" }, name, uri && h("p.muted.small.clipped", linkOrText(uri))),
    h("td.mono.muted", idOf(entry)),
    h("td", h("div.badges", groups)),
    h("td", h("div.badges", stateOf(entry))),
    h("td", entry.source !== "file" && toggle(entry, key)),
  );
}

/** @param {Entry} entry */
function stateOf(entry) {
  const { valid_from: from, valid_until: until, borrowed_at: lentAt } = entry;
  return [
    entry.enabled === false && badge("Disabled", "bad"),
    entry.secure && badge("Secure", "good"),
    lentAt && badge(`Lent to ${entry.borrower} since ${dayAndTime(lentAt)}`, "warn"),
    from && badge(`From ${moment(from)}`),
    until &&
      (hasPassed(until)
        ? badge(`Expired ${moment(until)}`, "bad")
        : badge(`Until ${moment(until)}`)),
    entry.source === "file" && badge("In the configuration file"),
  ];
}

/** @param {string} until A date, which counts whole, or a time; with no offset, on the gateway's clock. */
function hasPassed(until) {
  if (/T.*[+-]/.test(until)) return Date.parse(until) < Date.now() + live.clockLead;
  return until < gatewayClock().toISOString().slice(0, until.length);
}

/**
 * @param {Entry} entry
 * @param {string} key
 */
function toggle(entry, key) {
  const name = entry.name ?? idOf(entry);
  const enabled = !entry.enabled;
  const verb = enabled ? "Enable" : "Disable";
  const act = async () => {
    await command("gateway", "tag_set", { ...keyOf(entry), enabled });
    toast(`${name} is ${enabled ? "enabled" : "disabled"} from its next tap.`);
  };
  return button(verb, act, { kind: "small", key: `toggle ${key}`, name: `${verb} ${name}` });
}
