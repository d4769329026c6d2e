// Entries of the tag list, and how a tag that a reader saw finds its own.

import { command } from "./api.js";

/**
 * The one field by which the list knows a tag or an entry.
 *
 * @param {Tag | Entry} tag
 * @returns {Key}
 */
export function keyOf(tag) {
  if (tag.uid) return { uid: tag.uid };
  if (tag.decimal) return { decimal: tag.decimal.replace(/^0+(?=.)/, "") };
  return { text: tag.text ?? ("tag_id" in tag ? tag.tag_id : undefined) };
}

/** @param {Tag | Entry} tag */
export function idOf(tag) {
  return Object.values(keyOf(tag))[0] ?? "";
}

/**
 * A phone's UID is new at every tap, and a copy must not be given the original's rights.
 *
 * @param {Tag} tag
 */
export function canBeNamed(tag) {
  return Boolean(idOf(tag)) && !tag.name && !tag.random_uid && tag.authenticated !== false;
}

/**
 * @param {Key} key
 * @returns {Promise<Entry | undefined>}
 */
export async function findEntry(key) {
  /** @type {TagPage} */
  const page = await command("gateway", "tag_list", { search: idOf(key), limit: 1000 });
  return page.tags.find((entry) => JSON.stringify(keyOf(entry)) === JSON.stringify(key));
}
