// Changes one entry, or names a tag that a reader has seen.

import { command } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { findEntry, idOf, keyOf } from "../../lib/entries.js";
import { dayAndTime } from "../../lib/format.js";
import { address } from "../../lib/route.js";
import { confirm, openDialog } from "../../ui/dialog.js";
import { form } from "../../ui/form.js";
import { button, facts, notice, toast } from "../../ui/parts.js";
import { entryFields } from "./fields.js";
import { changeKeys, keysTitle } from "./secure.js";

/** @param {Tag} tag */
export async function nameTag(tag) {
  const key = keyOf(tag);
  const entry = await findEntry(key);
  editEntry(entry ?? key, { isNew: !entry });
}

/** @param {Entry} entry */
export function editEntry(entry, { isNew = false } = {}) {
  const dialog = openDialog(isNew ? "Name this tag" : "Edit tag");
  if (entry.source === "file") {
    const where = h("code", "[tags]");
    const advice = notice(
      "plain",
      "This name is in the configuration file. Change it there, under ",
      where,
      ".",
    );
    dialog.show(facts([["Name", entry.name]]), about(entry), advice);
    return;
  }
  const fields = entryFields(entry);
  const submit = async () => {
    /** @type {{ tag: Entry }} */
    const { tag } = await command("gateway", "tag_set", { ...keyOf(entry), ...fields.changes() });
    dialog.close();
    toast(`Saved ${tag.name ?? idOf(tag)}.`);
  };
  const remove = button("Remove", () => askToRemove(entry, dialog.close), { kind: "risky apart" });
  const extra = !isNew && remove;
  dialog.show(
    form(
      { verb: "Save", submit, cancel: dialog.close, extra },
      about(entry),
      fields.main,
      fields.enabled,
      fields.more,
      !isNew &&
        entry.uid &&
        h(
          "div",
          button(keysTitle(entry), () => changeKeys(entry, dialog.close), {
            kind: "small",
            icon: "lock",
          }),
        ),
    ),
  );
}

/** @param {Entry} entry */
function about(entry) {
  const history = h("a", { href: address("history", { tag: idOf(entry) }) }, "History");
  return facts([
    [
      entry.uid ? "UID" : entry.decimal ? "Number" : "Text",
      [h("span.mono", idOf(entry)), " · ", history],
    ],
    ["Lent to", entry.borrowed_at && `${entry.borrower}, since ${dayAndTime(entry.borrowed_at)}`],
    ["Secure", entry.secure && "It proves its key at every tap."],
  ]);
}

/**
 * @param {Entry} entry
 * @param {() => void} done
 */
function askToRemove(entry, done) {
  const name = entry.name ?? idOf(entry);
  confirm({
    title: `Remove ${name}?`,
    text: h("p", "It becomes an unknown tag. To block a lost tag, keep it and turn Enabled off."),
    verb: "Remove",
    async act() {
      await command("gateway", "tag_remove", keyOf(entry));
      done();
      toast(`Removed ${name}.`);
    },
  });
}
