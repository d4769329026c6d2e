// Modal dialogs. The browser keeps the focus inside one, and closes it on Escape.

import { fill, h, newId } from "../lib/dom.js";
import { form } from "./form.js";
import { button } from "./parts.js";

/** @typedef {ReturnType<typeof openDialog>} Dialog */

/** @param {string} title */
export function openDialog(title) {
  const id = newId();
  const closed = new AbortController();
  const body = h("div.dialog-body");
  const close = () => element.close();
  const cross = button("", close, { kind: "quiet square", icon: "close", name: "Close" });
  const head = h("div.dialog-head", h("h2", { id }, title), cross);
  const element = h("dialog", { "aria-labelledby": id }, head, body);
  element.addEventListener("close", () => {
    closed.abort();
    element.remove();
  });
  document.body.append(element);
  element.showModal();
  return {
    close,
    /** Aborted when the dialog closes. */
    signal: closed.signal,
    /** @param {...Child} content */
    show(...content) {
      fill(body, content);
      const first = body.querySelector("[autofocus]") ?? cross;
      if (first instanceof HTMLElement) first.focus();
    },
  };
}

export function closeDialogs() {
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
}

/**
 * Asks before something that is hard to take back. A failure of `act` shows in the dialog.
 * The focus starts on the cross, so that a stray Enter does no harm.
 *
 * @param {{ title: string, text: Child, verb: string, kind?: string, act: () => Promise<unknown> }} question
 */
export function confirm({ title, text, verb, kind = "danger", act }) {
  const dialog = openDialog(title);
  const submit = async () => {
    await act();
    dialog.close();
  };
  dialog.show(form({ verb, kind, submit, cancel: dialog.close }, text));
}
