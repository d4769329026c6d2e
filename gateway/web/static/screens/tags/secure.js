// Gives a listed tag keys of its own, or its factory keys back.

import { h } from "../../lib/dom.js";
import { onlineReaders } from "../../lib/live.js";
import { openDialog } from "../../ui/dialog.js";
import { field, form, select } from "../../ui/form.js";
import { notice, toast } from "../../ui/parts.js";
import { obstacle, offers } from "../../ui/permissions.js";
import { commandOnPresentedTag } from "../../ui/waiting.js";

export const ABOUT_SECURE =
  "An NTAG 424 DNA or a DESFire gets keys of its own, so that a copy of it opens nothing.";
const ABOUT_GIVING_BACK = "The tag is removed from the list, and can then be used elsewhere.";

/** @param {Entry} entry */
export const keysTitle = (entry) =>
  entry.secure ? "Give back its factory keys" : "Make it a secure tag";

/**
 * `enrol` is always offered, but it can write keys only where `unenrol` is.
 *
 * @param {string} reader
 */
export const secureObstacle = (reader) => obstacle(reader, "unenrol", "secure tags");

/**
 * @param {Entry} entry
 * @param {() => void} done
 */
export function changeKeys(entry, done) {
  const dialog = openDialog(keysTitle(entry));
  const readers = onlineReaders();
  const able = readers.filter(([id]) => offers(id, "unenrol"));
  if (able.length === 0) {
    const causes = readers.map(([id, name]) => h("div", h("h3", name), secureObstacle(id)));
    dialog.show(
      causes.length ? causes : notice("warn", "This needs a reader, and none is online."),
    );
    return;
  }
  const reader = select("reader", able);
  async function submit() {
    const place = {
      form: element,
      signal: dialog.signal,
      advice: "Keep it there until this is done.",
    };
    const result = entry.secure
      ? await commandOnPresentedTag(place, reader.value, "unenrol", { uid: entry.uid })
      : await commandOnPresentedTag(place, reader.value, "enrol", { uid: entry.uid, secure: true });
    if (!result) return;
    dialog.close();
    done();
    toast(
      entry.secure
        ? "The tag has its factory keys again, and is off the list."
        : "The tag is secure.",
    );
  }
  const element = form(
    { verb: "Continue", submit, cancel: dialog.close },
    h("p", entry.secure ? ABOUT_GIVING_BACK : ABOUT_SECURE),
    field("Reader", reader),
  );
  dialog.show(element);
}
