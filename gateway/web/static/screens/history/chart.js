// Activity over time, as bars. Positions are percentages, so it fits any width without a redraw.

import { h, svg } from "../../lib/dom.js";
import { counted } from "../../lib/format.js";

const HEIGHT = 96;
const MOST_LABELLED = 8; // With more bars than this, only the first and the last have a label.

/** @type {Record<Activity["bucket"], Intl.DateTimeFormatOptions>} */
const LABELS = {
  minute: { hour: "numeric", minute: "2-digit" },
  hour: { weekday: "short", hour: "numeric", minute: "2-digit" },
  day: { day: "numeric", month: "short" },
  week: { day: "numeric", month: "short", year: "numeric" },
};

/**
 * @param {Activity} activity
 * @param {string} [timeZone] The gateway's, in which its days and weeks begin.
 */
export function chart({ bucket, buckets }, timeZone) {
  const zone = bucket === "day" || bucket === "week" ? timeZone : undefined;
  const format = new Intl.DateTimeFormat(undefined, { ...LABELS[bucket], timeZone: zone });
  const weekday = new Intl.DateTimeFormat(undefined, { weekday: "short", timeZone: zone });
  /** @param {{ time: string }} [each] */
  const label = (each) => each && format.format(new Date(each.time));
  const most = Math.max(0, ...buckets.map((each) => each.count));
  if (most === 0) return undefined;

  const slot = 100 / buckets.length;
  const isWeek = bucket === "day" && buckets.length <= MOST_LABELLED;
  const margin = isWeek ? 0.25 : 0.12;
  const bars = buckets.map((each, index) => {
    const { denied = 0, blocked = 0, error = 0 } = each.outcomes;
    // A blocked tag at a door counts as both, so the larger of the two is the sure figure.
    const refused = Math.max(denied, blocked) + error;
    /** @type {(count: number, tone: Tone) => Child} */
    const bar = (count, tone) => {
      const height = Math.max(2, (count / most) * HEIGHT);
      const across = { x: `${(index + margin) * slot}%`, width: `${(1 - 2 * margin) * slot}%` };
      return (
        count > 0 && svg("rect", { class: tone, ...across, y: HEIGHT - height, height, rx: 2 })
      );
    };
    const title = svg("title", `${label(each)}: ${counted(each.count, "record")}`);
    return svg("g", title, bar(each.count, "accent"), bar(refused, "bad"));
  });

  const total = buckets.reduce((sum, each) => sum + each.count, 0);
  const busiest = label(buckets.find((each) => each.count === most));
  const summary = `${counted(total, "record")}. The busiest ${bucket} was ${busiest}, with ${most.toLocaleString()}.`;
  return h(
    "figure.chart",
    svg("svg", { height: HEIGHT, role: "img", "aria-label": `Records in each ${bucket}` }, bars),
    isWeek
      ? h(
          "div.axis.even",
          buckets.map((each) => h("span", weekday.format(new Date(each.time)))),
        )
      : h("div.axis", h("span", label(buckets[0])), h("span", label(buckets.at(-1)))),
    h("figcaption", h("span", summary), h("span.key.bad", "Refused or failed")),
  );
}
