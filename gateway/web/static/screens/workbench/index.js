// The workbench: one tag at a time, or a batch.

import { command } from "../../lib/api.js";
import { fill, h } from "../../lib/dom.js";
import { allReaders, live, onlineReaders, watch } from "../../lib/live.js";
import { address, currentRoute, rememberParams } from "../../lib/route.js";
import { field, select, setOptions } from "../../ui/form.js";
import { empty, heading } from "../../ui/parts.js";
import { offers } from "../../ui/permissions.js";
import { showBatch } from "./batch.js";
import { showTag } from "./tag.js";

const POLL_MS = { running: 300, idle: 2000 };

/**
 * What both views work with. `check` is theirs to set, and is called when either has changed.
 *
 * @typedef {{ reader: string, batch?: Batch, hasAsked: boolean, check: () => void }} Bench
 */

/** @type {Show} */
export function show(root, signal) {
  const { params } = currentRoute();
  const view = params.get("view") ?? "";
  const writer = onlineReaders().find(([id]) => offers(id, "write"));
  const reader = select("reader", allReaders(), params.get("reader") ?? writer?.[0]);
  /** @type {Bench} */
  const bench = { reader: reader.value, hasAsked: false, check: () => {} };
  const bar = h("div.bench-bar");
  const work = h("div.stack");
  const readerField = field("Reader", reader);
  const views = h("nav.segments", { "aria-label": "Workbench" });
  const noReaders = h("div");
  fill(bar, views, readerField);
  fill(root, heading("Workbench"), noReaders, bar, work);

  function choose() {
    bench.reader = reader.value;
    /** @type {(name: string, label: string) => Child} */
    const link = (name, label) => {
      const href = address("workbench", { view: name, reader: bench.reader });
      return h("a", { href, "aria-current": name === view && "true" }, label);
    };
    fill(views, link("", "One tag"), link("batch", "Batch"));
    bench.check();
  }

  reader.addEventListener("change", () => {
    rememberParams({ view, reader: reader.value });
    choose();
  });
  watch(signal, noReaders, allReaders, (readers) => {
    setOptions(reader, readers);
    readerField.hidden = readers.length < 2;
    bar.hidden = work.hidden = readers.length === 0;
    choose();
    const add = h("a.button.primary", { href: "#/settings" }, "Add a reader");
    return (
      readers.length === 0 &&
      h("div.card", empty("chip", "No readers yet", "Reading and writing tags needs one.", add))
    );
  });
  (view === "batch" ? showBatch : showTag)(work, bench, signal);
  followBatch(bench, signal);
}

/**
 * The batch runs in the gateway, so it survives this page, and another page may have started it.
 *
 * @param {Bench} bench
 * @param {AbortSignal} signal
 */
async function followBatch(bench, signal) {
  while (!signal.aborted) {
    const known = bench.batch;
    // A failure needs no word here, since the page says when the gateway is away.
    const result =
      live.connected &&
      (await command("gateway", "batch_status", {}, { signal }).catch(() => false));
    // If this page has started or stopped a batch meanwhile, the answer is the older of the two.
    if (result && bench.batch === known) bench.batch = result.batch;
    bench.hasAsked = true;
    bench.check();
    const pause = bench.batch?.state === "running" ? POLL_MS.running : POLL_MS.idle;
    await new Promise((resolve) => setTimeout(resolve, pause));
  }
}
