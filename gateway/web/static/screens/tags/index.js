// The tag list: searching, sorting and paging. Its dialogs load when they are first opened.

import { command, download, withoutBlanks } from "../../lib/api.js";
import { fill, h } from "../../lib/dom.js";
import { counted } from "../../lib/format.js";
import { onUpdate } from "../../lib/live.js";
import { currentRoute, rememberParams } from "../../lib/route.js";
import { gathered, latestOnly } from "../../lib/timing.js";
import { field, input, select } from "../../ui/form.js";
import { pager } from "../../ui/pager.js";
import { button, empty, failure, heading } from "../../ui/parts.js";
import { tagTable } from "./table.js";

const PAGE_SIZE = 50;

/** @type {[string, string][]} */
const SORTS = [
  ["name", "Name, A to Z"],
  ["-name", "Name, Z to A"],
  ["key", "Id, rising"],
  ["-key", "Id, falling"],
];
/** @type {[string, string][]} */
const KINDS = [
  ["", "All tags"],
  ["true", "On loan"],
];

const add = async () => (await import("./add.js")).addEntry();
const importFile = async () => (await import("./import.js")).importFile();
const exportFile = () => download("api/tags.csv");

/** @type {Show} */
export function show(root, signal) {
  const { params } = currentRoute();
  const hint = { type: "search", placeholder: "Name, id, group or borrower" };
  const search = input("search", params.get("search") ?? "", hint);
  const sort = select("sort", SORTS, params.get("sort") ?? "name");
  const lent = select("lent", KINDS, params.get("lent") ?? "");
  let group = params.get("group") ?? "";
  let total = 0;
  const chosenGroup = h("div");
  const list = h("div");
  const pages = pager(load, ["Previous", "Next"]);
  const nextSignal = latestOnly(signal);

  async function load() {
    const filters = { search: search.value.trim(), group, lent: lent.value };
    const request = { ...filters, sort: sort.value, limit: PAGE_SIZE, after: pages.after };
    const latest = nextSignal();
    try {
      /** @type {TagPage} */
      const page = await command("gateway", "tag_list", withoutBlanks(request), { signal: latest });
      draw(page, Object.values(filters).some(Boolean));
    } catch (error) {
      if (latest.aborted) return;
      fill(list, failure(error));
      fill(pages.element);
    }
  }

  /**
   * @param {TagPage} page
   * @param {boolean} isFiltered
   */
  function draw(page, isFiltered) {
    total = page.total ?? total;
    const first = pages.index * PAGE_SIZE;
    const count = page.tags.length;
    const span = `${(first + 1).toLocaleString()} to ${(first + count).toLocaleString()} of `;
    filterBar.hidden = total === 0 && !isFiltered;
    fill(list, count ? tagTable(page.tags, showGroup) : nothing(isFiltered || first > 0, clear));
    pages.show(count ? (total > count ? span : "") + counted(total, "tag") : "", page.next);
  }

  function refilter() {
    rememberParams({ search: search.value, group, lent: lent.value, sort: sort.value });
    const name = `Stop showing only the group ${group}`;
    const chip = button(`Group: ${group}`, () => showGroup(""), {
      kind: "small",
      icon: "close",
      name,
    });
    fill(chosenGroup, group && chip);
    pages.reset();
    return load();
  }

  /** @param {string} chosen */
  function showGroup(chosen) {
    group = chosen;
    return refilter();
  }

  function clear() {
    search.value = "";
    lent.value = "";
    return showGroup("");
  }

  const filterBar = h(
    "div.filters",
    { role: "search", hidden: true, oninput: gathered(120, signal, refilter) },
    field("Search", search),
    field("Show", lent),
    field("Sort by", sort),
  );
  fill(
    root,
    heading(
      "Tags",
      button("Import", importFile, { icon: "upload" }),
      button("Export", exportFile, { icon: "download" }),
      button("Add a tag", add, { kind: "primary", icon: "plus" }),
    ),
    h("div.card", filterBar, chosenGroup, list, pages.element),
  );
  onUpdate(["list", "connected"], signal, gathered(100, signal, load));
  refilter();
}

/**
 * @param {boolean} isFiltered
 * @param {() => unknown} clear
 */
function nothing(isFiltered, clear) {
  if (isFiltered) {
    return empty("search", "No tag matches", "Try fewer letters.", button("Show all tags", clear));
  }
  const advice = "Choose Add a tag and hold it to a reader, or import a list from a spreadsheet.";
  return empty("tag", "No tags yet", advice);
}
