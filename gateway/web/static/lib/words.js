// Events and the history's records, in words.

import { idOf } from "./entries.js";
import { counted } from "./format.js";
import { doorName, readerName } from "./live.js";

/** @typedef {[import("../ui/icons.js").IconName, Tone, string]} Telling An icon, a tone, and what happened. */

/** @type {Record<string, string>} */
const REASONS = {
  unknown: "the tag is not in the list",
  disabled: "the tag is disabled",
  not_valid: "the tag is outside its dates",
  no_group: "none of its groups may use this door",
  hours: "it is outside the hours of its groups",
  not_authentic: "the tag did not prove that it is genuine",
  clock: "the gateway's clock cannot be trusted yet",
  stale: "the tap was not fresh",
  strike_failed: "the lock could not be switched",
};

/** @type {Record<string, string>} */
const WAYS = {
  cli: "from the command line",
  mqtt: "over MQTT",
  web: "from the web",
  http: "from the web",
};

/** @type {Record<string, string>} */
const COMMANDS = {
  write: "Blocks written",
  write_ndef: "Message written",
  lock: "Blocks locked",
  lock_ndef: "Message locked",
  restore: "Restored from a file",
  enrol: "Enrolled",
  unenrol: "Given its factory keys",
  output: "Output switched",
  pause: "Paused",
  resume: "Resumed",
};

/**
 * Whom or what a record is about.
 *
 * @param {Happening} record
 */
export function subjectOf(record) {
  if (record.name) return record.name;
  if (record.authenticated === false) return "Unproven tag";
  if (record.random_uid) return "Phone or bank card";
  if (idOf(record)) return isSighting(record) ? "Unknown tag" : "Tag without a name";
  if (record.door) return doorName(record.door);
  return record.reader ? readerName(record.reader) : "History";
}

/** @param {Happening} record */
export const isSighting = (record) =>
  ["arrived", "departed", "already_present"].includes(record.event_type);

/**
 * @param {Happening} record
 * @returns {Telling}
 */
export function tell(record) {
  const reader = readerName(record.reader ?? "");
  const way = record.via ? ` ${WAYS[record.via] ?? `by ${record.via}`}` : "";
  const how = record.imported ? " by an import" : way;
  switch (record.event_type) {
    case "arrived":
    case "already_present":
      return tellArrival(record, reader);
    case "departed":
      return ["depart", "plain", `Left ${reader}`];
    case "opened":
      return [
        "door",
        "good",
        record.by === "exit_button" ? "Opened by its exit button" : `Opened${way}`,
      ];
    case "held_open":
      return ["warning", "warn", "Held open"];
    case "forced_open":
      return ["warning", "bad", "Opened, though nobody was let through"];
    case "command":
      return tellCommand(record, ` at ${reader}${way}`);
    case "tag_added":
      return ["plus", "accent", `Added to the list${how}`];
    case "tag_changed":
      return ["edit", "accent", changeOf(record) + how];
    case "tag_removed":
      return ["close", "accent", `Removed from the list${how}`];
    case "history_erased":
      return ["close", "plain", `${counted(record.erased ?? 0, "record")} of one tag erased${way}`];
    case "history_gap":
      return ["warning", "bad", `${counted(record.lost ?? 0, "record")} lost before this one`];
    default:
      return ["info", "plain", record.event_type];
  }
}

/**
 * @param {Happening} record
 * @param {string} reader
 * @returns {Telling}
 */
function tellArrival(record, reader) {
  const { access, door = "", reason = "", loan, borrower } = record;
  if (access === "granted") return ["check", "good", `Let in at ${doorName(door)}`];
  if (access)
    return ["barred", "bad", `Refused at ${doorName(door)}: ${REASONS[reason] ?? reason}`];
  if (loan === "lent") return ["swap", "warn", `Lent to ${borrower}`];
  if (loan) return ["swap", "good", `Returned by ${borrower}`];
  if (record.authenticated === false)
    return ["barred", "bad", `Ignored at ${reader}: ${REASONS.not_authentic}`];
  if (record.blocked) return ["barred", "bad", `Blocked at ${reader}`];
  const verb = record.event_type === "arrived" ? "Arrived at" : "Was lying on";
  return ["arrive", "accent", `${verb} ${reader}`];
}

/**
 * @param {Happening} record
 * @param {string} where
 * @returns {Telling}
 */
function tellCommand({ command = "", error }, where) {
  if (!error)
    return ["chip", "accent", (COMMANDS[command] ?? `The command ${command} ran`) + where];
  const cause = typeof error === "string" ? error : error.message;
  return ["warning", "bad", `The command ${command} failed${where}: ${cause}`];
}

/** @param {Happening} record */
function changeOf({ before = {}, tag }) {
  const fields = Object.keys(before).map((name) => name.replace("_", " "));
  if (fields.join() === "enabled") return tag?.enabled ? "Enabled" : "Disabled";
  return fields.length ? `Changed (${fields.join(", ")})` : "Changed";
}
