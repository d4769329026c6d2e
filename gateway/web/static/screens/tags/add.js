// Adds an entry, by presenting its tag or by typing its id.

import { command } from "../../lib/api.js";
import { fill, h } from "../../lib/dom.js";
import { findEntry, idOf, keyOf } from "../../lib/entries.js";
import { live, onlineReaders } from "../../lib/live.js";
import { openDialog } from "../../ui/dialog.js";
import { checkbox, field, form, input, mistake, select, VERBATIM } from "../../ui/form.js";
import { button, empty } from "../../ui/parts.js";
import { commandOnPresentedTag } from "../../ui/waiting.js";
import { entryFields } from "./fields.js";
import { ABOUT_SECURE, secureObstacle } from "./secure.js";

/** @type {[string, string][]} A reader's name has no space, so these values cannot clash with one. */
const TYPED = [
  ["type uid", "Type its UID"],
  ["type decimal", "Type the number printed on it"],
  ["type text", "Type its barcode or text"],
];
const ADVICE =
  "If it lies there already, lift it and put it back. Tags that are listed do not count.";

export function addEntry() {
  const dialog = openDialog("Add a tag");
  const fields = entryFields({});
  const way = wayOfAdding();

  async function submit() {
    const place = { form: element, signal: dialog.signal, advice: ADVICE };
    /** @type {{ tag: Entry } | undefined} */
    const result = await way.add(place, fields.changes());
    if (!result) return;
    const next = button("Add another", again, { kind: "primary" });
    next.autofocus = true;
    const title = `Added ${result.tag.name ?? "the tag"}`;
    dialog.show(
      empty("check", title, h("span.mono", idOf(result.tag)), button("Done", dialog.close), next),
    );
  }

  function again() {
    fields.clear();
    way.clear();
    dialog.show(element);
  }

  const element = form(
    { verb: "Add", submit, cancel: dialog.close },
    fields.main,
    way.elements,
    fields.more,
  );
  dialog.show(element);
}

function wayOfAdding() {
  /** @type {[string, string][]} */
  const readers = onlineReaders().map(([id, name]) => [id, `Present it at ${name}`]);
  const way = select("way", [...readers, ...TYPED]);
  const id = input("uid", "", { ...VERBATIM, required: true });
  const idField = field("Id", id);
  const secure = checkbox("secure");
  const why = h("div");
  const secureField = field("Make it a secure tag", secure, ABOUT_SECURE);

  function update() {
    const reader = live.status.readers[way.value];
    const hindrance = reader && secureObstacle(way.value);
    id.name = way.value.replace("type ", "");
    idField.hidden = Boolean(reader);
    secureField.hidden = !reader;
    fill(why, secure.checked && hindrance);
  }

  way.addEventListener("change", update);
  secure.addEventListener("change", update);
  update();
  const hint = readers.length === 0 && "No reader is online, so the id must be typed.";
  return {
    elements: [field("Which tag", way, hint), idField, secureField, why],
    clear() {
      id.value = "";
    },
    /**
     * @param {Parameters<typeof commandOnPresentedTag>[0]} place
     * @param {object} changes
     */
    async add(place, changes) {
      if (idField.hidden) {
        const fields = { ...changes, ...(secure.checked && { secure: true }) };
        return commandOnPresentedTag(place, way.value, "enrol", fields);
      }
      const key = { [id.name]: id.value.trim() };
      await refuseIfListed(id.name, key);
      return command("gateway", "tag_set", { ...key, ...changes });
    },
  };
}

/**
 * `tag_set` would change the other entry without a word.
 *
 * @param {string} kind
 * @param {Key} typed
 */
async function refuseIfListed(kind, typed) {
  const key = typed.uid
    ? { uid: typed.uid.replace(/0x|[\s:-]/gi, "").toUpperCase() }
    : keyOf(typed);
  const listed = await findEntry(key);
  if (listed && listed.source !== "file") {
    throw mistake(kind, `this tag is listed already${listed.name ? `, as ${listed.name}` : ""}`);
  }
}
