// The configuration file, as the page reads and changes it.

import { ApiError, get, hasCode, post } from "../../lib/api.js";
import { toast } from "../../ui/parts.js";

/** @type {Record<string, string>} */
const LETTERS = { ß: "ss", æ: "ae", œ: "oe", ø: "o", ł: "l", đ: "d", þ: "th" };

/**
 * A name as the gateway spells it in topics: "Front Door" is `front_door`.
 *
 * @param {string} name
 */
export function slug(name) {
  const spelt = name.toLowerCase().replace(/[ßæœøłđþ]/g, (letter) => LETTERS[letter] ?? "");
  const plain = spelt.normalize("NFKD").replace(/\p{M}/gu, "");
  return plain.replace(/[^a-z0-9]+/g, "_").replace(/^_+|_+$/g, "");
}

export class Configuration {
  /**
   * @param {SettingsFile} file
   * @param {() => void} onChange
   */
  constructor(file, onChange) {
    this.file = file;
    this.onChange = onChange;
  }

  async refresh() {
    this.file = await get("api/settings");
    this.onChange();
  }

  /**
   * The tables under one name, such as each reader's.
   *
   * @param {string} kind
   */
  tablesOf(kind) {
    return /** @type {[string, Table][]} */ (Object.entries(this.file.tables[kind] ?? {}));
  }

  /**
   * Changes some keys of a table, or with null removes it. Other keys and comments stay.
   *
   * @param {string[]} path
   * @param {Table | null} values
   */
  async save(path, values) {
    const changes = path.reduceRight((inner, key) => ({ [key]: inner }), values);
    try {
      /** @type {{ needs_restart: string[] }} */
      const result = await postTable("api/settings", path, {
        revision: this.file.revision,
        changes,
      });
      const rest = result.needs_restart.join(", ");
      toast(rest ? `Saved. This counts after a restart: ${rest}.` : "Saved, and in force.");
    } catch (error) {
      if (!hasCode(error, "changed")) throw error;
      await this.refresh();
      throw new Error(
        "Somebody else has changed the file meanwhile. Save again to add your change to theirs.",
      );
    }
    await this.refresh();
  }

  /**
   * @param {Table} changes To `[mqtt]`. They are not saved.
   * @returns {Promise<string>} The address of the broker that has accepted them.
   */
  async tryBroker(changes) {
    return (await postTable("api/settings/broker", ["mqtt"], { changes })).address;
  }
}

/**
 * The keys in a refusal are made relative to their table, as a form's fields are named.
 *
 * @param {string} route
 * @param {string[]} path
 * @param {object} body
 */
async function postTable(route, path, body) {
  try {
    return await post(route, body);
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    const prefixes = [path, path.map(slug)].map((each) => `${each.join(".")}.`);
    error.problems = error.problems.map((problem) =>
      problem.slice(prefixes.find((prefix) => problem.startsWith(prefix))?.length),
    );
    throw error;
  }
}
