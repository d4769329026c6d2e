// Asks the person to present a tag, while a command waits for it.

import { command, hasCode } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { readerName } from "../lib/live.js";
import { button, empty } from "./parts.js";

const WAIT_S = 60;

/**
 * @param {string} title
 * @param {Child} advice
 * @param {...Child} actions
 */
export function waiting(title, advice, ...actions) {
  return h("div.waiting", { role: "status" }, empty("waves", title, advice, ...actions));
}

/**
 * Hides `form` meanwhile, and brings it back as it was. Closing the dialog cancels the command,
 * or it would take the next tag that somebody else presents.
 *
 * @param {{ form: HTMLElement, signal: AbortSignal, advice: string }} place
 * @param {string} reader
 * @param {string} name
 * @param {object} fields
 * @returns The result, or undefined if the person cancelled it.
 */
export async function commandOnPresentedTag({ form, signal, advice }, reader, name, fields) {
  const id = `page-${crypto.getRandomValues(new Uint32Array(2)).join("-")}`;
  let isCancelled = false;
  // The gateway is asked to cancel, so that the result still comes if the tag was there first.
  const cancel = button("Cancel", () => {
    isCancelled = true;
    return command(reader, "cancel", { target: id });
  });
  const view = waiting(`Hold the tag to ${readerName(reader)}`, advice, cancel);
  form.hidden = true;
  form.after(view);
  cancel.focus();
  try {
    return await command(reader, name, { ...fields, id, wait_s: WAIT_S }, { signal });
  } catch (error) {
    if (isCancelled && hasCode(error, "cancelled")) return undefined;
    throw error;
  } finally {
    view.remove();
    form.hidden = false;
    form.querySelector("input")?.focus();
  }
}
