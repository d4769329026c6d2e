// A tag's user memory as a map of blocks.

import { h } from "../../lib/dom.js";
import { counted, ranges } from "../../lib/format.js";
import { icon } from "../../ui/icons.js";

/** @typedef {{ number: number, hex: string, locked: boolean }} Block */

/**
 * `read` gives user memory in one piece, though a MIFARE Classic has trailers between its blocks.
 *
 * @param {TagInfo} info
 * @param {Memory} memory
 * @returns {Block[]}
 */
export function blocksOf(info, memory) {
  const userBlocks = (info.user_blocks ?? []).flatMap(([first, last]) =>
    Array.from({ length: last - first + 1 }, (_, index) => first + index),
  );
  const digits = memory.data.length / memory.count;
  const locked = new Set(memory.locked);
  return Array.from({ length: memory.count }, (_, index) => {
    const number = userBlocks[index] ?? memory.block + index;
    const hex = memory.data.slice(index * digits, (index + 1) * digits);
    return { number, hex, locked: locked.has(number) };
  });
}

/**
 * @param {Block[]} blocks
 * @param {boolean} tellsLocks
 */
export function memoryMap(blocks, tellsLocks) {
  const locked = blocks.filter((block) => block.locked).map((block) => block.number);
  const locks = locked.length ? `Locked: ${ranges(locked)}.` : "None is locked.";
  const isWide = (blocks[0]?.hex.length ?? 0) > 8;
  const region = { tabindex: 0, "aria-label": "Blocks", class: isWide && "wide" };
  return [
    h(
      "p.muted.small",
      `${counted(blocks.length, "block")} of user memory. `,
      tellsLocks ? locks : "This tag does not show which are locked.",
    ),
    h("ol.memory", region, blocks.map(cell)),
  ];
}

/** @param {Block} block */
function cell({ number, hex, locked }) {
  const bytes = hex.match(/../g) ?? [];
  const letters = bytes.map((byte) => {
    const code = Number.parseInt(byte, 16);
    return code > 0x20 && code < 0x7f ? String.fromCharCode(code) : "·";
  });
  const isBlank = /^0*$/.test(hex);
  return h(
    "li",
    { class: locked ? "locked" : isBlank && "blank" },
    h("span.number", number, locked && [icon("lock"), h("span.unseen", "locked")]),
    h("span.letters", { "aria-hidden": "true" }, !isBlank && letters.join("")),
    h("span.hex", bytes.join(" ")),
  );
}
