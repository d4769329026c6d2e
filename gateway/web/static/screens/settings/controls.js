// A form's fields for one table of the configuration, made from its schema.

import { h, newId } from "../../lib/dom.js";
import { allReaders } from "../../lib/live.js";
import { checkbox, field, folded, input, select, VERBATIM } from "../../ui/form.js";
import { pairs } from "../../ui/pairs.js";
import { slug } from "./file.js";
import { CHOICES, LABELS, MAIN_KEYS } from "./labels.js";

/**
 * @typedef {{ element: Child, read: () => unknown }} Control `read` gives null for "not set".
 * @typedef {{ kind: string, key: string, schema: Schema, value: unknown, label: string, hint: Child }} Setting
 */

/**
 * @param {string} kind Such as "readers".
 * @param {Schema} schema
 * @param {Table} values
 * @param {(key: string) => boolean} isFromEnvironment
 */
export function tableFields(kind, schema, values, isFromEnvironment) {
  const properties = Object.entries(schema.properties ?? {}).filter(([key]) => key !== "driver");
  const controls = new Map(
    properties.map(([key, own]) => {
      const [label, advice] = LABELS[`${kind}.${key}`] ?? [key];
      const hint = isFromEnvironment(key)
        ? "An environment variable sets this, and wins over the file."
        : advice;
      return [key, controlFor({ kind, key, schema: own, value: values[key], label, hint })];
    }),
  );
  const before = new Map(
    [...controls].map(([key, control]) => [key, JSON.stringify(control.read())]),
  );
  const main = MAIN_KEYS[kind] ?? [];
  const rest = [...controls].filter(([key]) => !main.includes(key)).map(([, each]) => each.element);
  return {
    elements: [
      main.map((key) => controls.get(key)?.element),
      rest.length > 0 && folded("More", false, rest),
    ],
    /** Only what was changed here, so that the file gains no line that repeats a default. */
    changes() {
      const now = [...controls].map(
        ([key, control]) => /** @type {const} */ ([key, control.read()]),
      );
      return Object.fromEntries(
        now.filter(([key, value]) => JSON.stringify(value) !== before.get(key)),
      );
    },
  };
}

/**
 * @param {Setting} setting
 * @returns {Control}
 */
function controlFor(setting) {
  const { kind, key, schema } = setting;
  if (key === "access") return hours(setting);
  if (key === "readers") return ticks(setting, allReaders());
  if (schema.items?.enum) {
    const items = schema.items.enum.map(String);
    return ticks(
      setting,
      items.map((item) => [item, CHOICES[`${kind}.${key}.${item}`] ?? item]),
    );
  }
  // Its default depends on whether the reader is at a door, so a tick could show the wrong one.
  if (key === "ndef") return choice({ ...setting, schema: { type: "boolean" } });
  if (typeof schema.default === "boolean") return tick(setting);
  if (schema.enum || schema.type === "boolean") return choice(setting);
  return typed(setting);
}

/** @param {Setting} setting */
function typed({ key, schema, value, label, hint }) {
  const isNumber = schema.type === "integer" || schema.type === "number";
  const secret = schema.writeOnly && { type: "password", autocomplete: "new-password" };
  const control = input(key, listOf(value).join(", "), {
    ...(key !== "name" && VERBATIM),
    ...secret,
    placeholder: listOf(schema.default).join(", ") || undefined,
    inputmode: isNumber && "decimal",
  });
  const read = () => {
    const text = schema.writeOnly ? control.value : control.value.trim();
    if (!text) return null;
    if (schema.type === "array") return text.split(",").map((item) => item.trim());
    // What is no number goes out as text, so that the gateway says what is wrong with it.
    return isNumber && Number.isFinite(Number(text)) ? Number(text) : text;
  };
  return { element: field(label, control, hint), read };
}

/** @param {Setting} setting */
function tick({ key, schema, value, label, hint }) {
  const control = checkbox(key, /^(true|yes|on|1)$/i.test(String(value ?? schema.default).trim()));
  return { element: field(label, control, hint), read: () => control.checked };
}

/** @param {Setting} setting */
function choice({ key, schema, value, label, hint }) {
  const items = schema.enum ?? [true, false];
  /** @param {unknown} item */
  const name = (item) => (item === true ? "Yes" : item === false ? "No" : String(item));
  /** @type {[string, string][]} */
  const options = items.map((item) => [String(item).toLowerCase(), name(item)]);
  const unset = schema.default === undefined ? "Default" : `Default (${name(schema.default)})`;
  const control = select(
    key,
    [["", unset], ...options],
    String(value ?? "")
      .trim()
      .toLowerCase(),
  );
  return {
    element: field(label, control, hint),
    read: () => items[control.selectedIndex - 1] ?? null,
  };
}

/**
 * @param {Setting} setting
 * @param {[string, string][]} options
 */
function ticks({ key, schema, value, label, hint }, options) {
  const given = listOf(value ?? schema.default).flatMap((item) => item.split(",").map(slug));
  const boxes = options.map(([item, name]) => ({
    item,
    name,
    box: checkbox(key, given.includes(slug(item))),
  }));
  const notes = h("div", { id: newId() }, hint && h("p.hint", hint), h("p.error"));
  const choices = h(
    "div.choices",
    boxes.map(({ name, box }) => h("label", box, name)),
  );
  const read = () => {
    const items = boxes.filter(({ box }) => box.checked).map(({ item }) => item);
    // An empty `allow` permits nothing, which is not the same as leaving it out.
    return items.length > 0 || schema.default !== undefined ? items : null;
  };
  return {
    element: h(
      "fieldset.field",
      { "aria-describedby": notes.id },
      h("legend", label),
      choices,
      notes,
    ),
    read,
  };
}

/** @param {Setting} setting */
function hours({ key, value }) {
  const before = /** @type {Record<string, string>} */ (value ?? {});
  const hint = [
    "Write ",
    h("code", "always"),
    ", or days and times: ",
    h("code", "Mon-Fri 08:00-22:00; Sat 10:00-16:00"),
  ];
  const rows = pairs(
    {
      legend: "Who may enter, and when",
      key,
      labels: ["Group", "Hours"],
      add: "Add a group",
      hint,
    },
    value ? before : { "": "" },
  );
  // The gateway merges what it is sent, so a group that has gone must be sent as null.
  const gone = Object.fromEntries(Object.keys(before).map((group) => [group, null]));
  return { element: rows.element, read: () => ({ ...gone, ...rows.read() }) };
}

/** @param {unknown} value */
function listOf(value) {
  return value === undefined ? [] : [value].flat().map(String);
}
