// Locks the tag on the bench, after a question.

import { command } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { ranges } from "../../lib/format.js";
import { confirm, openDialog } from "../../ui/dialog.js";
import { field, form, input, mistake } from "../../ui/form.js";
import { notice, toast } from "../../ui/parts.js";

/** @import { Block } from "./memory.js" */

/**
 * @param {OnBench} tag
 * @param {NdefRecord[]} records As they are shown. Nothing is locked if the tag holds any others.
 */
export function lockMessage(tag, records) {
  const fields = { uid: tag.uid, expect: { records } };
  askToLock(tag, "the message", async () =>
    outcomeOf(await command(tag.reader, "lock_ndef", fields)),
  );
}

/**
 * @param {OnBench} tag
 * @param {Block[]} blocks As the map shows them. Nothing is locked if the tag holds anything else.
 */
export function lockBlocks(tag, blocks) {
  const dialog = openDialog("Lock blocks");
  const number = { inputmode: "numeric", required: true };
  const first = input("block", "", { ...number, autofocus: true });
  const last = input("last", "", { inputmode: "numeric" });

  /** @param {HTMLInputElement} control */
  function indexOf(control) {
    const index = blocks.findIndex((block) => String(block.number) === control.value.trim());
    if (index >= 0) return index;
    throw mistake(control.name, `must be one of ${ranges(blocks.map((block) => block.number))}`);
  }

  async function submit() {
    const chosen = blocks.slice(indexOf(first), indexOf(last.value.trim() ? last : first) + 1);
    const numbers = chosen.map((block) => block.number);
    const [block] = numbers;
    if (block === undefined) throw mistake("last", "must not come before the first block");
    if (numbers.at(-1) !== block + numbers.length - 1) {
      throw mistake("last", `lock one run at a time: ${ranges(numbers)}`);
    }
    const expect = chosen.map((each) => each.hex).join("");
    askToLock(tag, `${numbers.length > 1 ? "blocks" : "block"} ${ranges(numbers)}`, async () => {
      const result = await command(tag.reader, "lock", {
        uid: tag.uid,
        block,
        count: numbers.length,
        expect,
      });
      dialog.close();
      return outcomeOf(result);
    });
  }

  const fields = h(
    "div.fields",
    field("First block", first),
    field("Last block", last, "Empty for one block."),
  );
  dialog.show(form({ verb: "Continue", submit, cancel: dialog.close }, fields));
}

/**
 * @param {OnBench} tag
 * @param {string} what
 * @param {() => Promise<string>} lock Gives the words that tell its outcome.
 */
export function askToLock(tag, what, lock) {
  confirm({
    title: `Lock ${what} for ever?`,
    text: [
      notice(
        "warn",
        h("strong", "This cannot be undone."),
        " What is locked can never be written again.",
      ),
      h("p", "The tag is ", tag.name && `${tag.name}, `, h("span.mono", tag.uid), "."),
    ],
    verb: "Lock for ever",
    async act() {
      toast(await lock());
    },
  });
}

/** @param {{ verified: boolean }} result */
function outcomeOf({ verified }) {
  return verified ? "Locked, and read back from the tag." : "Locked. The tag cannot show it.";
}
