// Line drawings on a grid of 24 by 24. Each stands beside words, so screen readers skip them.

import { svg } from "../lib/dom.js";

const RING = "M12 3a9 9 0 1 0 0 18a9 9 0 0 0 0-18";

const PATHS = {
  overview: "M4 4h6v8H4zM14 4h6v4h-6zM14 12h6v8h-6zM4 16h6v4H4z",
  tag: "M4 4h8l9 9l-8 8l-9-9zM8.5 8.5h.01",
  history: `${RING}M12 7v5l3 2`,
  chip: "M6 6h12v12H6zM10 10h4v4h-4zM9 3v3M15 3v3M9 18v3M15 18v3M3 9h3M3 15h3M18 9h3M18 15h3",
  door: "M6 21V3h12v18M3 21h18M14.5 12h.01",
  settings: "M4 7h9M17 7h3M4 17h3M11 17h9M13 4.5h4v5h-4zM7 14.5h4v5H7z",
  waves: "M6 9a5 5 0 0 1 0 6M11 6.5a9.5 9.5 0 0 1 0 11M16 4a14 14 0 0 1 0 16",
  plus: "M12 5v14M5 12h14",
  close: "M6 6l12 12M18 6L6 18",
  check: "M5 13l4 4L19 7",
  arrive: "M4 12h11M11 8l4 4l-4 4M20 5v14",
  depart: "M9 12h11M16 8l4 4l-4 4M4 5v14",
  barred: `${RING}M6 6l12 12`,
  warning: "M12 4l9 16H3zM12 10v4M12 17h.01",
  info: `${RING}M12 11v5M12 8h.01`,
  lock: "M5 11h14v9H5zM8 11V8a4 4 0 0 1 8 0v3",
  edit: "M4 20l1-5L16 4l4 4L9 19zM13 7l4 4",
  swap: "M4 8h15l-3-3M20 16H5l3 3",
  download: "M12 4v11M8 11l4 4l4-4M5 20h14",
  upload: "M12 15V4M8 8l4-4l4 4M5 20h14",
  search: "M10.5 4a6.5 6.5 0 1 0 0 13a6.5 6.5 0 0 0 0-13M15.5 15.5L20 20",
  leave: "M10 4H5v16h5M10 12h10M16 8l4 4l-4 4",
};

/** @typedef {keyof typeof PATHS} IconName */

/** @param {IconName} name */
export function icon(name) {
  const frame = { class: "icon", viewBox: "0 0 24 24", "aria-hidden": "true" };
  return svg("svg", frame, svg("path", { d: PATHS[name] }));
}
