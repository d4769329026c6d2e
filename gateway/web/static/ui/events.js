// Rows for events, and for the tags that lie on a reader.

import { h } from "../lib/dom.js";
import { canBeNamed, idOf } from "../lib/entries.js";
import { address } from "../lib/route.js";
import { isSighting, subjectOf, tell } from "../lib/words.js";
import { icon } from "./icons.js";
import { badge, button } from "./parts.js";

/**
 * The names that the list has been given, as far as these records of the history tell. An event
 * from before its tag was named then shows that name, and does not ask for one again.
 *
 * @param {Happening[]} records Newest first.
 */
export function namesGiven(records) {
  const changes = records.filter((record) => record.event_type.startsWith("tag_")).reverse();
  return new Map(
    changes.map((each) => [idOf(each), each.event_type === "tag_removed" ? undefined : each.name]),
  );
}

/**
 * @param {Happening} record
 * @param {(time: string) => string} formatTime
 * @param {Map<string, string | undefined>} [names] From `namesGiven`.
 */
export function eventRow(record, formatTime, names) {
  const id = idOf(record);
  const event =
    isSighting(record) && canBeNamed(record) ? { ...record, name: names?.get(id) } : record;
  const [iconName, tone, what] = tell(event);
  const subject = subjectOf(event);
  const link = { href: address("history", { tag: id }), "data-key": `tag ${event.event_id}` };
  const hasCome = isSighting(event) && event.event_type !== "departed";
  return h(
    "li.row",
    h("span.mark", { class: tone }, icon(iconName)),
    h(
      "div.row-text",
      h("p", id ? h("a.title", link, subject) : h("span.title", subject)),
      h("p.muted.small", what),
      !event.name && id && h("p.muted.small", h("span.mono", id)),
    ),
    h(
      "div.row-end",
      h("time", { datetime: event.time }, formatTime(event.time)),
      hasCome && nameButton(event, event.event_id),
    ),
  );
}

/**
 * @param {Tag} tag
 * @param {string} reader
 */
export function tagRow(tag, reader) {
  const subject = subjectOf({ ...tag, event_type: "arrived", event_id: "", time: "" });
  return h(
    "li.row",
    icon("tag"),
    h("div.row-text", h("p.title", subject), h("p.muted.small", h("span.mono", idOf(tag)))),
    tag.blocked && badge("Blocked", "bad"),
    nameButton(tag, `${reader} ${idOf(tag)}`),
  );
}

/**
 * @param {Tag} tag
 * @param {string} key
 */
function nameButton(tag, key) {
  const open = async () => (await import("../screens/tags/edit.js")).nameTag(tag);
  const name = `Name it: ${idOf(tag)}`;
  return canBeNamed(tag) && button("Name it", open, { kind: "small", key: `name ${key}`, name });
}
