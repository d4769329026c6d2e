// What a reader may do. A forbidden action stays in sight, with the setting that would permit it.

import { h } from "../lib/dom.js";
import { live } from "../lib/live.js";
import { button, notice } from "./parts.js";

/**
 * What a command needs, and the reader's `allow` lacks.
 *
 * @param {string} reader
 * @param {string} command
 */
export function lacking(reader, command) {
  const allowed = live.session?.allow[reader] ?? [];
  return (live.session?.needs[command] ?? []).filter((need) => !allowed.includes(need));
}

/**
 * @param {string} reader
 * @param {string} command
 */
export function offers(reader, command) {
  return live.status.readers[reader]?.info.commands?.includes(command) ?? false;
}

/**
 * Why a reader will not run a command, or nothing if it will.
 *
 * @param {string} reader
 * @param {string} command
 * @param {string} what Such as "locking".
 */
export function obstacle(reader, command, what) {
  if (offers(reader, command)) return undefined;
  const needs = lacking(reader, command).map((need) => `"${need}"`);
  if (needs.length === 0) return notice("plain", `This reader does not support ${what}.`);
  const setting = h("code", `readers.${reader}.allow`);
  const link = live.session?.edit_config && [" in ", h("a", { href: "#/settings" }, "Settings")];
  return notice(
    "plain",
    `To permit ${what}, add `,
    h("code", needs.join(", ")),
    " to ",
    setting,
    link,
    ".",
  );
}

/**
 * Buttons for a reader's commands. Under them stands the reason for each that is turned off.
 *
 * @param {string} reader
 * @param {{ label: string, command: string, what: string, act: () => unknown, kind?: string }[]} actions
 */
export function commandButtons(reader, actions) {
  const buttons = actions.map(({ label, command, act, kind }) =>
    button(label, act, { kind, key: command, disabled: !offers(reader, command) }),
  );
  return [
    h("div.actions", buttons),
    actions.map(({ command, what }) => obstacle(reader, command, what)),
  ];
}
