// The dialogs that edit a table of the configuration.

import { fill, h } from "../../lib/dom.js";
import { confirm, openDialog } from "../../ui/dialog.js";
import { field, form, input, mistake } from "../../ui/form.js";
import { button, notice } from "../../ui/parts.js";
import { tableFields } from "./controls.js";
import { slug } from "./file.js";

/** @import { Configuration } from "./file.js" */

/**
 * @param {Configuration} config
 * @param {[string] | [string, string]} path
 * @param {Table} values
 */
function fieldsOf({ file }, path, values) {
  const [kind] = path;
  const schema =
    kind === "readers" ? file.schemas.readers[slug(String(values.driver))] : file.schemas[kind];
  const prefix = path.map(slug).join(".");
  return tableFields(kind, schema ?? {}, values, (key) =>
    file.from_environment.includes(`${prefix}.${key}`),
  );
}

/**
 * A table of which there is one, such as `[history]`.
 *
 * @param {Configuration} config
 * @param {string} kind
 * @param {string} title
 */
export function editTable(config, kind, title) {
  const dialog = openDialog(title);
  const fields = fieldsOf(config, [kind], config.file.tables[kind] ?? {});
  const outcome = h("div", { role: "status" });

  async function testBroker() {
    fill(outcome);
    const address = await config.tryBroker(fields.changes());
    fill(outcome, notice("good", `The broker at ${address} accepts these settings.`));
    outcome.scrollIntoView({ block: "nearest" });
  }

  async function submit() {
    const changes = fields.changes();
    if (Object.keys(changes).length > 0) await config.save([kind], changes);
    dialog.close();
  }

  const trial = kind === "mqtt" ? { label: "Test", act: testBroker } : undefined;
  const element = form(
    { verb: "Save", submit, cancel: dialog.close, trial },
    fields.elements,
    outcome,
  );
  element.addEventListener("input", () => fill(outcome));
  dialog.show(element);
}

/**
 * One reader, door or desk.
 *
 * @param {Configuration} config
 * @param {[string, string]} path
 * @param {Table} values
 */
export function editNamed(config, path, values) {
  const name = String(values.name ?? path[1]);
  const dialog = openDialog(`Edit ${name}`);
  const fields = fieldsOf(config, path, values);
  /** @param {Table | null} changes */
  const save = async (changes) => {
    await config.save(path, changes);
    dialog.close();
  };
  const remove = () =>
    confirm({
      title: `Remove ${name}?`,
      text: h("p", "It stops at once, and its settings are taken out of the file."),
      verb: "Remove",
      act: () => save(null),
    });
  const extra = button("Remove", remove, { kind: "risky apart" });
  const submit = () => save(fields.changes());
  dialog.show(form({ verb: "Save", submit, cancel: dialog.close, extra }, fields.elements));
}

/**
 * The form for a new reader, door or desk. Its key in the file is made from its name.
 *
 * @param {Configuration} config
 * @param {string} kind
 * @param {Table} found What is known of it already.
 * @param {() => void} close
 * @param {...Child} lead
 */
export function newNamedForm(config, kind, found, close, ...lead) {
  const fields = fieldsOf(config, [kind, ""], found);
  const hasOwnName = kind !== "loans";
  const key = input("name");

  async function submit() {
    const values = { ...found, ...fields.changes() };
    const name = String(hasOwnName ? (values.name ?? "") : key.value);
    const id = slug(name);
    if (!name) throw mistake("name", "is required");
    if (!id)
      throw mistake("name", "needs a Latin letter or a digit, since topics are named after it");
    if (config.tablesOf(kind).some(([other]) => slug(other) === id))
      throw mistake("name", "is in use");
    await config.save([kind, id], values);
    close();
  }

  const element = form(
    { verb: "Add", submit, cancel: close },
    lead,
    !hasOwnName && field("Name", key),
    fields.elements,
  );
  element.querySelector("input")?.setAttribute("autofocus", "");
  return element;
}

/**
 * @param {Configuration} config
 * @param {string} kind
 * @param {string} title
 */
export function addNamed(config, kind, title) {
  const dialog = openDialog(title);
  if (config.tablesOf("readers").length === 0)
    dialog.show(notice("plain", "Add its reader first."));
  else dialog.show(newNamedForm(config, kind, {}, dialog.close));
}
