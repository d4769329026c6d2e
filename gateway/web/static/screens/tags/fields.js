// The fields of an entry, for adding one and for changing one.

import { h } from "../../lib/dom.js";
import { checkbox, field, folded, input, VERBATIM } from "../../ui/form.js";
import { pairs } from "../../ui/pairs.js";

/** @param {Entry} entry */
export function entryFields(entry) {
  const { uri, ...others } = entry.attributes ?? {};
  const name = input("name", entry.name, { autofocus: true, maxlength: 200 });
  const groups = input("groups", entry.groups?.join(", "), VERBATIM);
  const link = input("attributes.uri", uri, { ...VERBATIM, inputmode: "url" });
  const enabled = checkbox("enabled", entry.enabled ?? true);
  const track = checkbox("track", entry.track);
  const from = dateInput("valid_from", entry.valid_from);
  const until = dateInput("valid_until", entry.valid_until);
  const attributes = pairs(
    {
      legend: "Other attributes",
      key: "attributes",
      labels: ["Attribute", "Value"],
      add: "Add an attribute",
    },
    others,
  );

  const read = () => ({
    name: name.value.trim(),
    groups: groups.value.trim(),
    attributes: { ...attributes.read(), ...(link.value.trim() && { uri: link.value.trim() }) },
    enabled: enabled.checked,
    track: track.checked,
    valid_from: from.value,
    valid_until: until.value,
  });
  const before = new Map(Object.entries(read()));
  const hasMore = Boolean(from.value || until.value || track.checked || Object.keys(others).length);

  return {
    main: [
      field("Name", name),
      field("Groups", groups, "Such as members or music, with commas between them."),
      field("Link", link, [
        "What a music card plays. Automations get it as ",
        h("code", "uri"),
        ".",
      ]),
    ],
    enabled: field("Enabled", enabled, "A tag that is not enabled opens and starts nothing."),
    more: folded(
      "Dates and more",
      hasMore,
      h("div.fields", field("Valid from", from), field("Valid until", until)),
      field("Show where it is in Home Assistant", track),
      attributes.element,
    ),
    /** Only what was changed here, so that somebody else's change to another field survives. */
    changes() {
      const changed = Object.entries(read()).filter(
        ([key, value]) => JSON.stringify(value) !== JSON.stringify(before.get(key)),
      );
      return Object.fromEntries(changed);
    },
    /** For the next tag of a series, which keeps the groups and dates. */
    clear() {
      name.value = "";
      link.value = "";
    },
  };
}

/**
 * A date picker would drop the time of an entry that has one.
 *
 * @param {string} name
 * @param {string} [value]
 */
function dateInput(name, value) {
  return input(name, value?.replace("T", " "), { type: value?.includes("T") ? "text" : "date" });
}
