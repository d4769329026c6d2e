// Steps through a list that the gateway gives page by page, each with a cursor to the next.

import { fill, h } from "../lib/dom.js";
import { button } from "./parts.js";

/**
 * @param {() => Promise<void>} load Fetches the page that starts at `after`.
 * @param {[string, string]} labels Of the buttons that go back and on.
 */
export function pager(load, [back, on]) {
  /** @type {string[]} */
  const cursors = [];
  const element = h("div.pager");
  const turn = async () => {
    await load();
    element.closest(".card")?.scrollIntoView({ block: "start" });
  };
  return {
    element,
    get after() {
      return cursors.at(-1);
    },
    /** How many pages lie before this one. */
    get index() {
      return cursors.length;
    },
    reset() {
      cursors.length = 0;
    },
    /**
     * @param {string} summary
     * @param {string} [next]
     */
    show(summary, next) {
      const goBack = () => {
        cursors.pop();
        return turn();
      };
      const goOn = () => {
        if (next && next !== cursors.at(-1)) cursors.push(next);
        return turn();
      };
      const buttons = (next || cursors.length > 0) && [
        button(back, goBack, { key: "back", disabled: cursors.length === 0 }),
        button(on, goOn, { key: "on", disabled: !next }),
      ];
      fill(element, summary && h("p.muted.small", summary), buttons);
    },
  };
}
