// Numbers and times, in the browser's language and time zone.

const CLOCK = new Intl.DateTimeFormat(undefined, { timeStyle: "medium" });
const DAY = new Intl.DateTimeFormat(undefined, { dateStyle: "medium" });
const DAY_AND_TIME = new Intl.DateTimeFormat(undefined, {
  dateStyle: "medium",
  timeStyle: "short",
});

/** @param {string | Date} time */
export const clockTime = (time) => CLOCK.format(new Date(time));

/** @param {string | Date} time */
export const dayAndTime = (time) => DAY_AND_TIME.format(new Date(time));

/** @param {string | Date} time */
export function dayName(time) {
  const day = DAY.format(new Date(time));
  const before = new Date();
  if (day === DAY.format(before)) return "Today";
  before.setDate(before.getDate() - 1);
  return day === DAY.format(before) ? "Yesterday" : day;
}

/**
 * The time alone if it is today's.
 *
 * @param {string} time
 */
export function recentTime(time) {
  const isToday = new Date(time).toDateString() === new Date().toDateString();
  return isToday ? clockTime(time) : dayAndTime(time);
}

/**
 * An entry's date or time. A bare date must not go through UTC, or it would move by a day.
 *
 * @param {string} text
 */
export function moment(text) {
  return text.includes("T") ? dayAndTime(text) : DAY.format(new Date(`${text}T00:00`));
}

/**
 * @param {number} count
 * @param {string} one
 */
export function counted(count, one, several = `${one}s`) {
  return `${count.toLocaleString()} ${count === 1 ? one : several}`;
}

/**
 * The gateway's causes often start in lower case and lack a full stop, as in a log line.
 *
 * @param {string} text
 */
export function sentence(text) {
  return text.charAt(0).toUpperCase() + text.slice(1) + (/[.?!]$/.test(text) ? "" : ".");
}

/**
 * "4-7, 9" for the blocks 4, 5, 6, 7 and 9.
 *
 * @param {number[]} numbers In rising order.
 */
export function ranges(numbers) {
  /** @type {[number, number][]} */
  const runs = [];
  for (const number of numbers) {
    const run = runs.at(-1);
    if (run && run[1] === number - 1) run[1] = number;
    else runs.push([number, number]);
  }
  return runs.map(([first, last]) => (first === last ? first : `${first}-${last}`)).join(", ");
}
