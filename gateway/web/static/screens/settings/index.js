// The configuration. Without `edit_config`, it only says how to permit changes.

import { get } from "../../lib/api.js";
import { fill, h } from "../../lib/dom.js";
import { live, onUpdate, readerName, watch } from "../../lib/live.js";
import { latestOnly } from "../../lib/timing.js";
import { badge, button, card, facts, failure, heading, notice } from "../../ui/parts.js";
import { addNamed, editNamed, editTable } from "./editors.js";
import { Configuration, slug } from "./file.js";
import { findReader } from "./find.js";
import { changePassword, downloadBackup } from "./secrets.js";

/** @type {[kind: string, title: string, about: string][]} */
const OTHER_TABLES = [
  ["gateway", "Gateway", "Its time zone and its clock"],
  ["history", "History", "Whether it is kept, and for how long"],
  ["homeassistant", "Home Assistant", "Whether readers and doors appear there"],
  ["log", "Log", "How much the service writes"],
];

/** @type {Show} */
export function show(root, signal) {
  const body = h("div");
  const nextSignal = latestOnly(signal);
  fill(root, heading("Settings"), body);
  watch(
    signal,
    body,
    () => live.session?.edit_config,
    (mayEdit) => {
      const own = nextSignal();
      return mayEdit ? editable(own) : readOnly();
    },
  );
}

function readOnly() {
  return h(
    "div.columns.even",
    card(
      "Changing settings is turned off",
      undefined,
      h(
        "p",
        "With it on, you can add readers, doors and hours here, set up the broker, download a backup and change the password.",
      ),
      h(
        "p",
        "To permit that, add this line under ",
        h("code", "[web]"),
        " in the configuration file:",
      ),
      h("pre", "edit_config = true"),
      h("p", "Then run ", h("code", "sudo rfid-gateway reload"), "."),
    ),
    aboutCard(),
  );
}

function aboutCard() {
  const { gateway, version, timezone } = live.session ?? {};
  return card(
    "About",
    undefined,
    facts([
      ["Gateway", gateway],
      ["Version", version],
      ["Time zone", timezone ?? "The system's"],
    ]),
  );
}

/** @param {AbortSignal} signal */
function editable(signal) {
  const element = h("div.stack");
  const nextSignal = latestOnly(signal);
  /** @type {Configuration | undefined} */
  let config;
  const draw = () => config && fill(element, cards(config, nextSignal()));

  async function load() {
    try {
      if (config) return await config.refresh();
      config = new Configuration(await get("api/settings"), draw);
      draw();
    } catch (error) {
      fill(element, failure(error));
    }
  }

  onUpdate(["reload", "connected"], signal, load);
  load();
  return element;
}

/**
 * @param {string} title
 * @param {Child} about
 * @param {Child} state
 * @param {() => unknown} act
 */
function row(title, about, state, act, verb = "Edit") {
  const name = `${verb} ${title}`;
  const text = h("div.row-text", h("p.title", title), h("p.muted.small.two-lines", about));
  return h("li.row", text, state, button(verb, act, { kind: "small", name, key: name }));
}

/**
 * @param {Configuration} config
 * @param {AbortSignal} signal
 */
function cards(config, signal) {
  /** @param {(status: Status) => string | undefined} pick */
  function onlineBadge(pick) {
    const element = h("div");
    /** @param {string | false} [state] */
    const draw = (state) =>
      state === "online"
        ? badge("Online", "good")
        : state
          ? badge("Offline", "bad")
          : badge("Unknown");
    watch(signal, element, (status) => live.connected && pick(status), draw);
    return element;
  }

  /**
   * @param {{ kind: string, title: string, add: string, none: string, act?: () => unknown }} about
   * @param {(table: Table) => string} describe
   */
  function listCard({ kind, title, add, none, act = () => addNamed(config, kind, add) }, describe) {
    const rows = config.tablesOf(kind).map(([key, table]) => {
      const state =
        kind === "readers" && onlineBadge((status) => status.readers[slug(key)]?.status);
      return row(String(table.name ?? key), describe(table), state, () =>
        editNamed(config, [kind, key], table),
      );
    });
    const isFirstStep = kind === "readers" && rows.length === 0;
    const adder = button(add, act, {
      kind: isFirstStep ? "small primary" : "small",
      icon: "plus",
      key: add,
    });
    return card(title, adder, rows.length ? h("ul", rows) : h("p.muted", none));
  }

  /** @param {Table} table */
  const where = (table) =>
    `At ${[table.readers]
      .flat()
      .map((id) => readerName(slug(String(id))))
      .join(", ")}`;
  const broker = onlineBadge((status) => status.gateway.mqtt?.status);
  const { host = "127.0.0.1", port } = config.file.tables.mqtt ?? {};
  const { read_only: readOnlyCause } = config.file;
  return [
    readOnlyCause && notice("warn", readOnlyCause),
    h(
      "div.columns.even",
      h(
        "div.stack",
        listCard(
          {
            kind: "readers",
            title: "Readers",
            add: "Add a reader",
            none: "Start here: plug a reader in, and add it.",
            act: () => findReader(config),
          },
          (table) => `${table.driver} on ${table.port}`,
        ),
        listCard(
          {
            kind: "doors",
            title: "Doors",
            add: "Add a door",
            none: "A door lets in groups of tags at the hours that you set.",
          },
          where,
        ),
        listCard(
          {
            kind: "loans",
            title: "Loans",
            add: "Add a desk",
            none: "At a desk, members borrow items by presenting their tag and then the item's.",
          },
          where,
        ),
      ),
      h(
        "div.stack",
        card(
          "Service",
          undefined,
          h(
            "ul",
            row("Broker", `MQTT at ${host}${port ? `:${port}` : ""}`, broker, () =>
              editTable(config, "mqtt", "Broker"),
            ),
            OTHER_TABLES.map(([kind, title, about]) =>
              row(title, about, undefined, () => editTable(config, kind, title)),
            ),
          ),
        ),
        card(
          "Safety",
          undefined,
          h(
            "ul",
            row(
              "Backup",
              "The configuration, the tags and the history in one file",
              undefined,
              downloadBackup,
              "Download",
            ),
            row("Password", "For this page", undefined, changePassword, "Change"),
          ),
        ),
      ),
    ),
  ];
}
