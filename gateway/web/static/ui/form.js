// Forms. An error shows beside its field, and what was typed stays.

import { ApiError } from "../lib/api.js";
import { fill, h, newId } from "../lib/dom.js";
import { sentence } from "../lib/format.js";
import { button, failure, whileBusy } from "./parts.js";

/**
 * A mistake that the page itself finds in a field. It has the form of the gateway's errors.
 *
 * @param {string} name
 * @param {string} cause
 */
export function mistake(name, cause) {
  return new ApiError("bad_request", `${name}: ${cause}`);
}

/**
 * @param {string} label
 * @param {HTMLInputElement | HTMLSelectElement | HTMLTextAreaElement} control
 *   Its `name` is the request's field, by which an error finds it.
 * @param {Child} [hint]
 */
export function field(label, control, hint) {
  control.id = newId();
  const notes = h("div", { id: newId() }, hint && h("p.hint", hint), h("p.error"));
  control.setAttribute("aria-describedby", notes.id);
  const caption = h("label", { for: control.id }, label);
  const isTick = control.type === "checkbox";
  return isTick
    ? h("div.field.tick", control, caption, notes)
    : h("div.field", caption, control, notes);
}

/**
 * @param {string} name
 * @param {string | number} [value]
 * @param {Attributes} [attributes]
 */
export function input(name, value, attributes = {}) {
  return h("input", { name, value, autocomplete: "off", ...attributes });
}

/** For ids, paths and hex, which a phone must not correct. */
export const VERBATIM = { autocapitalize: "none", autocorrect: "off", spellcheck: "false" };

/**
 * @param {string} name
 * @param {boolean} [checked]
 */
export function checkbox(name, checked) {
  return h("input", { type: "checkbox", name, checked });
}

/**
 * @param {string} name
 * @param {[string, string][]} options Each is a value and its label.
 * @param {string} [value]
 */
export function select(name, options, value) {
  const element = h("select", { name });
  setOptions(element, options, value);
  return element;
}

/**
 * @param {HTMLSelectElement} element
 * @param {[string, string][]} options
 */
export function setOptions(element, options, chosen = element.value) {
  fill(
    element,
    options.map(([value, label]) => h("option", { value, selected: value === chosen }, label)),
  );
}

/**
 * A copy of the chosen file, so that what was previewed is what is sent, even if the file changes.
 *
 * @param {HTMLInputElement} control
 */
export async function chosenFile(control) {
  const file = control.files?.[0];
  const content = await file?.arrayBuffer().catch(() => undefined);
  if (file && content) return new File([content], file.name);
  control.value = "";
  throw mistake(control.name, "the file has changed or cannot be read. Choose it again");
}

/**
 * Fields that few people need, folded away.
 *
 * @param {string} title
 * @param {boolean} open
 * @param {...Child} content
 */
export function folded(title, open, ...content) {
  return h("details", { open }, h("summary", title), h("div.stack", content));
}

/**
 * @param {object} options
 * @param {string} options.verb The label of the main button.
 * @param {() => Promise<unknown>} options.submit
 * @param {() => void} [options.cancel]
 * @param {string} [options.kind]
 * @param {Child} [options.extra] Other buttons.
 * @param {{ label: string, act: () => Promise<unknown> }} [options.trial] Tries the fields out.
 * @param {...Child} content
 */
export function form({ verb, submit, cancel, kind = "primary", extra, trial }, ...content) {
  const general = h("div");
  const main = h("button.button", { type: "submit", class: kind }, verb);
  const tryOut = trial && button(trial.label, () => attempt(trial.act), { kind: "apart" });
  const buttons = h("div.buttons", extra, tryOut, cancel && button("Cancel", cancel), main);
  const element = h("form.stack", { novalidate: true }, content, general, buttons);

  /** @param {() => Promise<unknown>} act */
  async function attempt(act) {
    clearErrors(element);
    fill(general);
    try {
      checkInputs(element);
      await act();
    } catch (error) {
      if (showBesideFields(element, error)) return;
      fill(general, failure(error));
      general.scrollIntoView({ block: "nearest" });
    }
  }

  element.addEventListener("submit", (event) => {
    event.preventDefault();
    whileBusy(main, () => attempt(submit));
  });
  return element;
}

/**
 * A date that is only half typed has an empty value, which must not pass for no date.
 *
 * @param {HTMLFormElement} element
 */
function checkInputs(element) {
  for (const control of element.querySelectorAll("input")) {
    if (control.closest("[hidden]")) continue;
    if (control.validity.badInput) throw mistake(control.name, "is not complete");
    if (control.validity.valueMissing) throw mistake(control.name, "is required");
  }
}

/** @param {HTMLFormElement} element */
function clearErrors(element) {
  for (const line of element.querySelectorAll(".error")) fill(line);
  for (const control of element.elements) control.removeAttribute("aria-invalid");
}

/**
 * @param {HTMLFormElement} element
 * @param {unknown} error
 * @returns {boolean} Whether every problem has found its field.
 */
function showBesideFields(element, error) {
  if (!(error instanceof ApiError)) return false;
  // A command's error has all its problems in one message.
  const problems = error.problems.length
    ? error.problems
    : error.message.replace(/([.?]) (?=[a-z_][\w.]*: )/g, "$1\n").split("\n");
  const controls = problems.map((problem) => {
    // A problem is "key: cause", and the key of a nested field has dots.
    const [, key = "", cause = ""] = /^([^:]+): (.*)$/s.exec(problem) ?? [];
    const control = controlFor(element, key);
    const line = control?.closest(".field")?.querySelector(".error");
    if (!(control && line)) return undefined;
    line.append(`${sentence(cause)} `);
    control.setAttribute("aria-invalid", "true");
    control.closest("details")?.setAttribute("open", "");
    return control;
  });
  controls.find(Boolean)?.focus();
  return controls.every(Boolean);
}

/**
 * The control that is named by a key, or else by the start of it.
 *
 * @param {HTMLFormElement} element
 * @param {string} key
 */
function controlFor(element, key) {
  for (const path = key.split("."); path.length > 0; path.pop()) {
    const named = element.querySelectorAll(`[name="${CSS.escape(path.join("."))}"]`);
    const control = [...named].find((each) => !each.closest("[hidden]"));
    if (control instanceof HTMLElement) return control;
  }
  return undefined;
}
