// Imports a CSV file, after a preview of what it would change.

import { upload } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { idOf } from "../../lib/entries.js";
import { counted } from "../../lib/format.js";
import { openDialog } from "../../ui/dialog.js";
import { checkbox, chosenFile, field, folded, form, input } from "../../ui/form.js";
import { button, notice, toast } from "../../ui/parts.js";

/** @type {[ChangeKind, string][]} */
const KINDS = [
  ["removed", "to remove"],
  ["added", "to add"],
  ["changed", "to change"],
];

export function importFile() {
  const dialog = openDialog("Import tags");
  const file = input("file", undefined, { type: "file", required: true, autofocus: true });
  const replace = checkbox("replace");

  async function showPreview() {
    const content = await chosenFile(file);
    /** @type {(dryRun: boolean) => Promise<ImportReport>} */
    const send = (dryRun) =>
      upload("gateway", "tag_import", content, { dry_run: dryRun, replace: replace.checked });
    const report = await send(true);
    const back = button("Back", () => dialog.show(choosing));
    if (KINDS.every(([kind]) => report.counts[kind] === 0)) {
      dialog.show(notice("good", "The list has all of this already."), h("div.buttons", back));
      return;
    }
    async function submit() {
      const { counts } = await send(false);
      dialog.close();
      toast(
        `Imported: ${KINDS.map(([kind]) => `${counts[kind].toLocaleString()} ${kind}`).join(", ")}.`,
      );
    }
    const kind = report.counts.removed ? "danger" : "primary";
    dialog.show(form({ verb: "Import", kind, submit, extra: back }, preview(report)));
  }

  const choosing = form(
    { verb: "Preview", submit: showPreview, cancel: dialog.close },
    h("p", "Save your spreadsheet as CSV. Its first row names the columns, like this:"),
    h("pre", "uid,name,groups\n04A1B2C3D4E5F6,Fob 1,members"),
    field("File", file, "Nothing changes until you have seen the preview."),
    field("Remove the tags that are not in the file", replace),
  );
  dialog.show(choosing);
}

/** @param {ImportReport} report */
function preview(report) {
  const { counts, attributes } = report;
  const lists = KINDS.filter(([kind]) => counts[kind] > 0).map(([kind, what]) => {
    const more = counts[kind] - report[kind].length;
    return folded(
      `${counted(counts[kind], "tag")} ${what}`,
      counts[kind] <= 10,
      h("ul", report[kind].map(changeRow)),
      more > 0 && h("p.muted", `And ${more.toLocaleString()} more.`),
    );
  });
  return [
    lists,
    counts.unchanged > 0 && h("p.muted", `${counted(counts.unchanged, "tag")} will not change.`),
    attributes.length > 0 &&
      notice("plain", `These columns become attributes: ${attributes.join(", ")}.`),
  ];
}

/** @param {ImportReport[ChangeKind][number]} entry */
function changeRow(entry) {
  const changes = Object.entries(entry.changes ?? {}).map(([column, [before, after]]) =>
    h("p.muted.small", `${column}: from ${before || "nothing"} to ${after || "nothing"}`),
  );
  return h(
    "li.row",
    h("div.row-text", h("p", entry.name ?? "No name"), changes),
    h("span.mono.muted", idOf(entry)),
  );
}
