// A list of names and values that can grow, such as a tag's attributes or a door's hours.

import { h } from "../lib/dom.js";
import { field, input, mistake, VERBATIM } from "./form.js";
import { button } from "./parts.js";

/**
 * @param {object} options
 * @param {string} options.legend
 * @param {string} options.key The request's field. Each value's field is named `key.name`.
 * @param {[string, string]} options.labels Of a name and of a value.
 * @param {string} options.add The label of the button that adds a row.
 * @param {Child} [options.hint]
 * @param {Record<string, string>} initial
 */
export function pairs({ legend, key, labels, add, hint }, initial) {
  /** @type {Set<[HTMLInputElement, HTMLInputElement]>} */
  const rows = new Set();
  const list = h("div.stack");

  function addRow(name = "", value = "") {
    /** @type {[HTMLInputElement, HTMLInputElement]} */
    const row = [input(key, name, VERBATIM), input(`${key}.${name}`, value, VERBATIM)];
    row[0].addEventListener("input", () => {
      row[1].name = `${key}.${row[0].value.trim()}`;
    });
    const remove = () => {
      rows.delete(row);
      element.remove();
      more.focus();
    };
    const cross = button("", remove, { kind: "quiet square", icon: "close", name: "Remove row" });
    const element = h("div.pair", field(labels[0], row[0]), field(labels[1], row[1]), cross);
    rows.add(row);
    list.append(element);
    return row[0];
  }

  const more = button(add, () => addRow().focus(), { kind: "small", icon: "plus" });
  for (const [name, value] of Object.entries(initial)) addRow(name, value);
  return {
    element: h(
      "fieldset.stack",
      h("legend", legend),
      list,
      hint && h("p.hint", hint),
      h("div", more),
    ),
    /** @returns {Record<string, string>} */
    read() {
      const filled = [...rows].filter((row) => row.some((each) => each.value.trim()));
      const names = filled.map(([name]) => name.value.trim());
      const twice = names.find((name, index) => names.indexOf(name) !== index);
      if (twice !== undefined) throw mistake(`${key}.${twice}`, `"${twice}" is there twice`);
      return Object.fromEntries(
        filled.map(([name, value]) => [name.value.trim(), value.value.trim()]),
      );
    },
  };
}
