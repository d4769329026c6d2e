// The table of screens. A new one is a row here, and a module that exports `show`.

/**
 * @typedef {object} ScreenRow
 * @property {string} path
 * @property {string} title
 * @property {import("./ui/icons.js").IconName} icon
 * @property {() => Promise<{ show: Show }>} load Called when the screen is first shown.
 * @property {(session: Session) => boolean} [onlyIf] Such as `(session) => session.demo`.
 */

/** @type {[ScreenRow, ...ScreenRow[]]} */
export const SCREENS = [
  { path: "", title: "Overview", icon: "overview", load: () => import("./screens/overview.js") },
  { path: "tags", title: "Tags", icon: "tag", load: () => import("./screens/tags/index.js") },
  {
    path: "history",
    title: "History",
    icon: "history",
    load: () => import("./screens/history/index.js"),
  },
  {
    path: "workbench",
    title: "Workbench",
    icon: "chip",
    load: () => import("./screens/workbench/index.js"),
  },
  { path: "doors", title: "Doors", icon: "door", load: () => import("./screens/doors/index.js") },
  {
    path: "settings",
    title: "Settings",
    icon: "settings",
    load: () => import("./screens/settings/index.js"),
  },
  {
    path: "demo",
    title: "Demo",
    icon: "waves",
    load: () => import("./screens/demo.js"),
    onlyIf: (session) => session.demo,
  },
];
