// Saves the tag on the bench to a file, or writes a file to it.

import { command, saveFile, upload } from "../../lib/api.js";
import { counted, ranges } from "../../lib/format.js";
import { openDialog } from "../../ui/dialog.js";
import { checkbox, chosenFile, field, form, input } from "../../ui/form.js";
import { toast } from "../../ui/parts.js";
import { obstacle, offers } from "../../ui/permissions.js";
import { askToLock } from "./lock.js";

/** @param {OnBench} tag */
export async function saveDump({ reader, uid }) {
  /** @type {{ dump: { unread?: number[] } }} */
  const { dump } = await command(reader, "dump", { uid });
  saveFile(`${uid}.json`, new Blob([JSON.stringify(dump, null, 1)], { type: "application/json" }));
  if (dump.unread?.length)
    toast(`The dump lacks blocks ${ranges(dump.unread)}, which need a key.`, "bad");
}

/** @param {OnBench} tag */
export function restoreDump(tag) {
  const dialog = openDialog("Restore a dump");
  const file = input("file", undefined, { type: "file", required: true, autofocus: true });
  const locks = checkbox("locks");
  locks.disabled = !offers(tag.reader, "lock");

  async function restore() {
    /** @type {{ changed: number[], skipped: number[] }} */
    const result = await upload(tag.reader, "restore", await chosenFile(file), {
      uid: tag.uid,
      locks: locks.checked,
    });
    dialog.close();
    const skipped = result.skipped.length
      ? ` The file lacks blocks ${ranges(result.skipped)}.`
      : "";
    return `Restored and read back: ${counted(result.changed.length, "block")} changed.${skipped}`;
  }

  async function submit() {
    if (locks.checked) askToLock(tag, "the dump's locked blocks", restore);
    else toast(await restore());
  }

  dialog.show(
    form(
      { verb: "Restore", submit, cancel: dialog.close },
      field(
        "File",
        file,
        "A dump from here, a Flipper or a Proxmark. It replaces what the tag holds.",
      ),
      field("Also lock the blocks that are locked in the dump", locks),
      obstacle(tag.reader, "lock", "locking"),
    ),
  );
}
