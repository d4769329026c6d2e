// A door's hours as a week's grid. Each group has a lane in every day.

import { h, svg } from "../../lib/dom.js";

const DAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"];
const HOURS = ["00", "06", "12", "18", "24"];
const DAY = 24 * 60;
const LANE = 9;
const COLOURS = 4;

/** @param {number} minutes */
const share = (minutes) => `${(100 * minutes) / DAY}%`;

/**
 * The list under the grid says the same in words, so screen readers skip the grid.
 *
 * @param {Door["access"]} access
 * @param {number} [now] The minute of the week on the gateway's clock.
 */
export function weekGrid(access, now) {
  const groups = Object.entries(access);
  const lanes = groups.map(([, { week }]) => week);
  const days = DAYS.map((name, day) => [h("span", name), dayRow(lanes, day * DAY, now)]);
  const axis = h(
    "div.axis",
    HOURS.map((hour) => h("span", hour)),
  );
  const legend = groups.map(([group, { hours }], lane) =>
    h("li.key", { class: `series-${lane % COLOURS}` }, h("span", h("strong", group), ` ${hours}`)),
  );
  return [h("div.week", { "aria-hidden": "true" }, days, h("span"), axis), h("ul.small", legend)];
}

/**
 * @param {[number, number][][]} lanes
 * @param {number} midnight The minute of the week at which this day begins.
 * @param {number} [now]
 */
function dayRow(lanes, midnight, now) {
  const height = Math.max(2, lanes.length) * LANE;
  const laneHeight = height / lanes.length;
  /** @type {(minute: number, kind: string) => Child} */
  const line = (minute, kind) =>
    svg("line", { class: kind, x1: share(minute), x2: share(minute), y2: height + 2 });
  const bars = lanes.map((spans, lane) =>
    spans.map(([first, last]) => {
      const start = Math.max(first - midnight, 0);
      const length = Math.min(last - midnight, DAY) - start;
      const box = {
        x: share(start),
        width: share(length),
        y: lane * laneHeight + 2,
        height: laneHeight - 2,
      };
      return length > 0 && svg("rect", { class: `series-${lane % COLOURS}`, rx: 2, ...box });
    }),
  );
  const isToday = now !== undefined && now >= midnight && now < midnight + DAY;
  const rules = [6, 12, 18].map((hour) => line(hour * 60, "rule"));
  return svg("svg", { height: height + 2 }, rules, bars, isToday && line(now - midnight, "now"));
}
