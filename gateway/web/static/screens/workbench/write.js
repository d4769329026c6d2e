// Writes to the tag on the bench. Every request names its UID, so no other tag is ever written.

import { command } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { openDialog } from "../../ui/dialog.js";
import { checkbox, field, folded, form, input, select, VERBATIM } from "../../ui/form.js";
import { toast } from "../../ui/parts.js";

/** @param {OnBench} tag */
export function writeMessage({ reader, uid }) {
  const kind = select("kind", [
    ["uri", "A link"],
    ["text", "A text"],
    ["tag_id", "A Home Assistant id"],
  ]);
  const value = input("uri", "", { ...VERBATIM, required: true, autofocus: true });
  const overwrite = checkbox("overwrite");
  kind.addEventListener("change", () => {
    value.name = kind.value;
  });
  askAndWrite(
    "Write a message",
    () =>
      command(reader, "write_ndef", {
        uid,
        [kind.value]: value.value,
        overwrite: overwrite.checked,
      }),
    field("Kind", kind),
    field(
      "Content",
      value,
      "It replaces the tag's message. A phone shows it when it reads the tag.",
    ),
    folded("More", false, field("Overwrite data that is not a message", overwrite)),
  );
}

/**
 * @param {OnBench} tag
 * @param {TagInfo} info
 */
export function writeBlocks({ reader, uid }, info) {
  const block = input("block", info.user_blocks?.[0]?.[0], {
    inputmode: "numeric",
    required: true,
  });
  const kind = select("kind", [
    ["text", "Text"],
    ["data", "Hex"],
  ]);
  const value = input("text", "", { ...VERBATIM, required: true, autofocus: true });
  kind.addEventListener("change", () => {
    value.name = kind.value;
  });
  const size = info.block_size ? `A block has ${info.block_size} bytes. ` : "";
  askAndWrite(
    "Write blocks",
    () => command(reader, "write", { uid, block: block.value, [kind.value]: value.value }),
    h("div.fields", field("First block", block), field("Kind", kind)),
    field("Content", value, `${size}Text is padded with zeros, and hex must fill whole blocks.`),
  );
}

/**
 * @param {string} title
 * @param {() => Promise<{ verified: boolean }>} write
 * @param {...Child} fields
 */
function askAndWrite(title, write, ...fields) {
  const dialog = openDialog(title);
  async function submit() {
    const { verified } = await write();
    dialog.close();
    toast(verified ? "Written, and read back from the tag." : "Written. The tag cannot show it.");
  }
  dialog.show(form({ verb: "Write", submit, cancel: dialog.close }, fields));
}
