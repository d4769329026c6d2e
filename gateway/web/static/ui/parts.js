// The pieces that every screen is made of.

import { ApiError, messageOf } from "../lib/api.js";
import { fill, h, newId } from "../lib/dom.js";
import { icon } from "./icons.js";

/** @import { IconName } from "./icons.js" */

const TOAST_MS = 5000;
const MOST_PROBLEMS = 500;

/**
 * A screen's title, and its main actions.
 *
 * @param {string} title
 * @param {...Child} actions
 */
export function heading(title, ...actions) {
  return h("div.heading", h("h1", { tabindex: -1 }, title), h("div.actions", actions));
}

/**
 * @param {string} title
 * @param {Child} aside What stands opposite the title.
 * @param {...Child} content
 */
export function card(title, aside, ...content) {
  const id = newId();
  const head = h("div.card-head", h("h2", { id }, title), aside);
  return h("section.card", { "aria-labelledby": id }, head, content);
}

/**
 * @param {string} text
 * @param {Tone} tone
 */
export function badge(text, tone = "plain") {
  return h("span.badge", { class: tone }, text);
}

/**
 * @param {Tone} tone
 * @param {...Child} content
 */
export function notice(tone, ...content) {
  const name = tone === "good" ? "check" : tone === "plain" ? "info" : "warning";
  return h("div.notice", { class: tone }, icon(name), h("div", content));
}

/**
 * Why something failed. A screen reader says it at once.
 *
 * @param {unknown} error
 */
export function failure(error) {
  const message = messageOf(error);
  const problems =
    error instanceof ApiError ? error.problems.filter((each) => !message.includes(each)) : [];
  const lines = problems.slice(0, MOST_PROBLEMS).map((problem) => h("li", problem));
  const more =
    problems.length > MOST_PROBLEMS && h("li", `And ${problems.length - MOST_PROBLEMS} more.`);
  return h(
    "div",
    { role: "alert" },
    notice("bad", message, lines.length > 0 && h("ul.problems", lines, more)),
  );
}

/**
 * Stands where there is nothing to show, and says what to do next.
 *
 * @param {IconName} name
 * @param {string} title
 * @param {Child} advice
 * @param {...Child} actions
 */
export function empty(name, title, advice, ...actions) {
  const buttons = actions.length > 0 && h("div.actions", actions);
  return h("div.empty", icon(name), h("p.empty-title", title), h("p", advice), buttons);
}

/**
 * While the promise of `act` is pending, the button takes no second click. If it fails, a toast
 * says why.
 *
 * @param {string} label
 * @param {() => unknown} act
 * @param {{ kind?: string, icon?: IconName, key?: string, name?: string, disabled?: boolean }} options
 *   `name` is what a screen reader says, where the label alone would be unclear.
 */
export function button(label, act, options = {}) {
  const element = h(
    "button.button",
    {
      type: "button",
      class: options.kind,
      disabled: options.disabled,
      "data-key": options.key,
      "aria-label": options.name,
      onclick: () => whileBusy(element, act).catch((error) => toast(messageOf(error), "bad")),
    },
    options.icon && icon(options.icon),
    label,
  );
  return element;
}

/**
 * It uses `aria-disabled`, since `disabled` would take the focus away.
 *
 * @param {HTMLElement} control
 * @param {() => unknown} act
 */
export async function whileBusy(control, act) {
  if (control.hasAttribute("aria-disabled")) return;
  control.setAttribute("aria-disabled", "true");
  try {
    await act();
  } finally {
    control.removeAttribute("aria-disabled");
  }
}

/**
 * Names and values. A row without a value is left out.
 *
 * @param {[string, Child][]} rows
 */
export function facts(rows) {
  const known = rows.filter(([, value]) => value || value === 0);
  return h(
    "dl.facts",
    known.map(([name, value]) => h("div", h("dt", name), h("dd", value))),
  );
}

/**
 * Says for a few seconds that something is done.
 *
 * @param {string} text
 * @param {Tone} tone
 */
export function toast(text, tone = "good") {
  const element = h(
    "div.toast",
    { class: tone },
    icon(tone === "good" ? "check" : "warning"),
    text,
  );
  // A dialog covers the usual place, and stays open after a failure.
  const dialog = tone === "bad" && [...document.querySelectorAll("dialog[open]")].at(-1);
  if (dialog) dialog.append(h("div.toasts", { role: "alert" }, element));
  else fill(/** @type {Element} */ (document.getElementById("toasts")), element);
  setTimeout(() => element.remove(), tone === "good" ? TOAST_MS : 3 * TOAST_MS);
}
