// Writes one row of a CSV file to each tag that is presented.

import { command, saveFile, upload } from "../../lib/api.js";
import { fill, h } from "../../lib/dom.js";
import { counted, sentence } from "../../lib/format.js";
import { live, readerName, watch } from "../../lib/live.js";
import { confirm } from "../../ui/dialog.js";
import { checkbox, chosenFile, field, folded, form, input } from "../../ui/form.js";
import { badge, button, card, notice } from "../../ui/parts.js";
import { obstacle, offers } from "../../ui/permissions.js";
import { waiting } from "../../ui/waiting.js";

/** @import { Bench } from "./index.js" */

const MOST_STEPS = 10;

/** @type {Record<string, [string, Tone]>} */
const RESULTS = {
  done: ["Done", "good"],
  unsure: ["Present it again", "warn"],
  unfinished: ["Present it again", "warn"],
  refused: ["Refused", "warn"],
  failed: ["Failed", "bad"],
};

/**
 * @param {HTMLElement} root
 * @param {Bench} bench
 * @param {AbortSignal} signal
 */
export function showBatch(root, bench, signal) {
  const progress = h("div.stack");
  const start = startCard(bench, signal);
  fill(root, progress, start.element);
  const pick = () => ({ batch: bench.batch, hasAsked: bench.hasAsked, isLive: live.connected });
  const check = watch(signal, progress, pick, ({ batch, hasAsked, isLive }) => {
    start.element.hidden = !hasAsked || batch?.state === "running";
    return batch && progressCard(bench, batch, isLive);
  });
  bench.check = () => {
    check();
    start.check();
  };
}

/**
 * @param {Bench} bench
 * @param {AbortSignal} signal
 */
function startCard(bench, signal) {
  const file = input("file", undefined, { type: "file", required: true });
  const list = checkbox("list", true);
  const lock = checkbox("lock");
  const overwrite = checkbox("overwrite");
  const redo = input("redo");
  const obstacles = h("div.stack");
  const pick = () => [bench.reader, live.status.readers[bench.reader]?.info.commands];
  const check = watch(signal, obstacles, pick, () => {
    lock.disabled = !offers(bench.reader, "lock");
    lock.checked &&= !lock.disabled;
    return [obstacle(bench.reader, "write", "writing"), obstacle(bench.reader, "lock", "locking")];
  });

  async function submit() {
    const content = await chosenFile(file);
    const fields = {
      reader: bench.reader,
      file: content.name,
      list: list.checked,
      lock: lock.checked,
      overwrite: overwrite.checked,
      redo: redo.value.trim() || undefined,
    };
    /** @type {{ batch: Batch }} */
    const { batch } = await upload("gateway", "batch_start", content, { ...fields, dry_run: true });
    if (batch.done === batch.total && !fields.redo) {
      throw new Error('Every row of this file is done. For a second set, enter "all" under More.');
    }
    confirm({
      title: `Write ${counted(batch.total - batch.done, "tag")} at ${readerName(bench.reader)}?`,
      text: warnings(batch, fields.redo),
      verb: batch.lock ? "Write and lock for ever" : "Start",
      kind: batch.lock ? "danger" : "primary",
      async act() {
        bench.batch = (await upload("gateway", "batch_start", content, fields)).batch;
        redo.value = "";
        bench.check();
      },
    });
  }

  const element = card(
    "Start a batch",
    undefined,
    form(
      { verb: "Check the file", submit },
      h("p", "Each tag that you present gets the next row of a CSV file, like this one:"),
      h("pre", "name,uri\nStories,spotify:album:4uLU6\nRadio,https://radio.example"),
      field("File", file, "A file that was begun before goes on where it stopped."),
      field("Add each tag to the tag list", list),
      field("Lock each tag for ever", lock),
      obstacles,
      folded(
        "More",
        false,
        field("Overwrite tags that hold other data, or are listed", overwrite),
        field("Rows to write again", redo, "For spoilt tags, such as 7, 9 or all."),
      ),
    ),
  );
  return { element, check };
}

/**
 * @param {Batch} batch
 * @param {string} [redo]
 */
function warnings(batch, redo) {
  const ignored = batch.ignored_columns.join(", ");
  return [
    h("p", "Every tag that comes to this reader is written, until the batch ends."),
    batch.done > 0 && h("p", `Rows that are done already: ${batch.done.toLocaleString()}.`),
    redo && notice("warn", `These rows go to new tags, even if a tag has them already: ${redo}.`),
    ignored && notice("plain", `These columns are ignored: ${ignored}.`),
    batch.lock &&
      notice(
        "warn",
        h("strong", "Locking cannot be undone."),
        " The tags can never be written again.",
      ),
  ];
}

/**
 * @param {Bench} bench
 * @param {Batch} batch
 * @param {boolean} isLive
 */
function progressCard(bench, batch, isLive) {
  const title = batch.file ?? "Batch";
  if (!isLive) return card(title, badge("Unknown"));
  const isRunning = batch.state === "running";
  const stop = async () => {
    bench.batch = (await command("gateway", "batch_stop", { run: batch.run })).batch;
    bench.check();
  };
  const saveReport = async () => {
    const { report } = await command("gateway", "batch_status", { report: true });
    saveFile(`${title.replace(/\.\w+$/, "")}.report.csv`, new Blob([report], { type: "text/csv" }));
  };
  const count = `${batch.done.toLocaleString()} of ${counted(batch.total, "tag")} done`;
  const state = batch.state === "finished" ? badge("Finished", "good") : badge("Stopped", "warn");
  return card(
    title,
    isRunning ? badge("Running", "accent") : state,
    h("progress", { max: batch.total, value: batch.done, "aria-label": "Tags done" }),
    h("p", count),
    isRunning && prompt(batch),
    batch.message && notice("plain", sentence(batch.message)),
    batch.unfinished.length > 0 && [
      h("h3", "Rows that wait for their own tag"),
      h("ul", batch.unfinished.map(stepRow)),
    ],
    batch.steps.length > 0 && [
      h("h3", "Last tags"),
      h("ol", batch.steps.slice(-MOST_STEPS).reverse().map(stepRow)),
    ],
    h(
      "div.buttons",
      button("Download the report", saveReport, { icon: "download", key: "report" }),
      isRunning && button("Stop", stop, { kind: "risky", key: "stop" }),
    ),
  );
}

/** @param {Batch} batch */
function prompt({ next, reader }) {
  if (!next)
    return waiting("Present the unfinished tags again", `Hold each to ${readerName(reader)}.`);
  return waiting(`Next: ${next.name ?? `row ${next.row}`}`, [
    `Hold its tag to ${readerName(reader)}. It gets `,
    h("code", next.content),
  ]);
}

/** @param {BatchRow} step */
function stepRow({ row, name, uid, result, message }) {
  const [label, tone] = RESULTS[result] ?? [result, "plain"];
  const title = name ?? (row ? `Row ${row}` : "No row");
  const details = h("p.muted.small", h("span.mono", uid), message && ` · ${message}`);
  return h("li.row", h("div.row-text", h("p.title", title), details), badge(label, tone));
}
