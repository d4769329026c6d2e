// The tag that lies on the chosen reader: its chip, its message and its memory.

import { command, hasCode } from "../../lib/api.js";
import { fill, h, linkOrText } from "../../lib/dom.js";
import { idOf } from "../../lib/entries.js";
import { counted, sentence } from "../../lib/format.js";
import { live, onUpdate, readerName, watch } from "../../lib/live.js";
import { address } from "../../lib/route.js";
import { latestOnly } from "../../lib/timing.js";
import { button, card, empty, facts, failure } from "../../ui/parts.js";
import { commandButtons, obstacle, offers } from "../../ui/permissions.js";
import { waiting } from "../../ui/waiting.js";
import { restoreDump, saveDump } from "./dump.js";
import { lockBlocks, lockMessage } from "./lock.js";
import { blocksOf, memoryMap } from "./memory.js";
import { writeBlocks, writeMessage } from "./write.js";

/** @import { Bench } from "./index.js" */

const CHANGES_A_TAG = /^(write|lock|restore|change)/;

/**
 * @param {HTMLElement} root
 * @param {Bench} bench
 * @param {AbortSignal} signal
 */
export function showTag(root, bench, signal) {
  const nextSignal = latestOnly(signal);
  let chosen = "";

  /** @param {Status} status */
  function pick(status) {
    const { reader: id, batch, hasAsked } = bench;
    const reader = status.readers[id];
    const isOnline = live.connected && reader?.status === "online";
    const tags = isOnline
      ? reader.tags.tags.map((tag) => ({ id: idOf(tag), uid: tag.uid, name: tag.name }))
      : [];
    const hasBatch = batch?.state === "running" && batch.reader === id;
    const { commands, error } = reader?.info ?? {};
    const allow = live.session?.allow[id];
    return {
      id,
      hasAsked,
      isLive: live.connected,
      isOnline,
      error,
      hasBatch,
      tags,
      chosen,
      commands,
      allow,
    };
  }

  bench.check = watch(
    signal,
    root,
    pick,
    ({ id, hasAsked, isLive, isOnline, error, hasBatch, tags }) => {
      const own = nextSignal();
      const name = readerName(id);
      const tag = tags.find((each) => each.id === chosen) ?? tags[0];
      if (!hasAsked) return undefined;
      if (!isLive)
        return h(
          "div.card",
          empty("waves", "Unknown", "The tag shows again when the gateway answers."),
        );
      if (!isOnline)
        return h(
          "div.card",
          empty("warning", `${name} is offline`, sentence(error ?? "check its cable")),
        );
      if (hasBatch) {
        const link = h(
          "a.button.primary",
          { href: address("workbench", { view: "batch", reader: id }) },
          "Show the batch",
        );
        return h(
          "div.card",
          empty("swap", `A batch is running at ${name}`, "Every tag that comes is written.", link),
        );
      }
      if (!tag) {
        const prompt = waiting(
          `Put a tag on ${name}`,
          "Leave it there to see what it holds, and to write to it.",
        );
        return h("div.card", prompt, obstacle(id, "info", "reading tags"));
      }
      const choices = tags.map((each) => {
        const choose = () => {
          chosen = each.id;
          bench.check();
        };
        const choice = button(each.name ?? each.id, choose, {
          kind: each === tag ? "small primary" : "small",
          key: each.id,
        });
        choice.ariaPressed = String(each === tag);
        return choice;
      });
      return [
        tags.length > 1 &&
          h("div.actions", { role: "group", "aria-label": "Tags on the reader" }, choices),
        tag.uid && offers(id, "info")
          ? inspect({ reader: id, uid: tag.uid, name: tag.name }, own)
          : card(
              tag.name ?? "Tag",
              undefined,
              facts([["Id", h("span.mono", tag.id)]]),
              obstacle(id, "info", "reading tags"),
            ),
      ];
    },
  );
}

/**
 * Reads the tag, and reads it again whenever anybody has changed it.
 *
 * @param {OnBench} tag
 * @param {AbortSignal} signal
 */
function inspect(tag, signal) {
  const element = h("div.columns", h("p.muted", { role: "status" }, "Reading the tag…"));
  const nextSignal = latestOnly(signal);

  async function read() {
    const options = { signal: nextSignal() };
    /** @param {string} name */
    const ask = (name) => command(tag.reader, name, { uid: tag.uid }, options);
    const [info, message, memory] = await Promise.allSettled([
      ask("info"),
      ask("read_ndef"),
      ask("read"),
    ]);
    if (options.signal.aborted) return;
    const about = info.status === "fulfilled" ? info.value : undefined;
    fill(
      element,
      h("div.stack", chipCard(tag, info, read), messageCard(tag, message)),
      about && memoryCard(tag, about, memory),
    );
  }

  onUpdate(["result"], signal, ({ reader, data }) => {
    if (reader === tag.reader && CHANGES_A_TAG.test(data.command)) read();
  });
  read();
  return element;
}

/**
 * What a tag does not have is no fault, so it is said quietly.
 *
 * @param {Error} error
 */
function unreadable(error) {
  return hasCode(error, "unsupported") ? h("p.muted", error.message) : failure(error);
}

/**
 * @param {OnBench} tag
 * @param {PromiseSettledResult<TagInfo>} info
 * @param {() => unknown} read
 */
function chipCard(tag, info, read) {
  const {
    chip,
    family,
    block_count: count,
    block_size: size,
  } = info.status === "fulfilled" ? info.value : {};
  return card(
    tag.name ?? "Tag",
    button("Read again", read, { kind: "small", key: "read" }),
    facts([
      ["UID", h("span.mono", tag.uid)],
      ["Chip", chip],
      ["Family", family],
      ["Size", count && size && `${counted(count, "block")} of ${counted(size, "byte")}`],
    ]),
    info.status === "rejected" && unreadable(info.reason),
    Boolean(count) &&
      commandButtons(tag.reader, [
        { label: "Save a dump", command: "dump", what: "dumps", act: () => saveDump(tag) },
        {
          label: "Restore a dump",
          command: "restore",
          what: "restoring",
          act: () => restoreDump(tag),
        },
      ]),
  );
}

/**
 * @param {OnBench} tag
 * @param {PromiseSettledResult<{ records: NdefRecord[] }>} message
 */
function messageCard(tag, message) {
  const records = message.status === "fulfilled" ? message.value.records : [];
  const rows = records.map(({ type, uri, text, data }) => {
    const content = uri === undefined ? (text ?? h("span.mono", data)) : linkOrText(uri);
    return h(
      "li.row",
      h("div.row-text", h("p.muted.small", type === "uri" ? "link" : type), h("p", content)),
    );
  });
  return card(
    "Message (NDEF)",
    undefined,
    message.status === "rejected"
      ? unreadable(message.reason)
      : rows.length
        ? h("ol", rows)
        : h("p.muted", "It has none yet. Write a link or a text."),
    commandButtons(tag.reader, [
      {
        label: "Write a message",
        command: "write_ndef",
        what: "writing",
        kind: "primary",
        act: () => writeMessage(tag),
      },
      {
        label: "Lock the message",
        command: "lock_ndef",
        what: "locking",
        kind: "risky",
        act: () => lockMessage(tag, records),
      },
    ]),
  );
}

/**
 * @param {OnBench} tag
 * @param {TagInfo} info
 * @param {PromiseSettledResult<Memory>} memory
 */
function memoryCard(tag, info, memory) {
  if (memory.status === "rejected") return card("Memory", undefined, unreadable(memory.reason));
  const blocks = blocksOf(info, memory.value);
  return card(
    "Memory",
    undefined,
    memoryMap(blocks, memory.value.locked !== undefined),
    commandButtons(tag.reader, [
      {
        label: "Write blocks",
        command: "write",
        what: "writing",
        act: () => writeBlocks(tag, info),
      },
      {
        label: "Lock blocks",
        command: "lock",
        what: "locking",
        kind: "risky",
        act: () => lockBlocks(tag, blocks),
      },
    ]),
  );
}
