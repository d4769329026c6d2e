// Where the page starts. It shows the screens while there is a login, and otherwise asks for one.

import { ApiError, get, hasCode, whenLoggedOut } from "./lib/api.js";
import { fill, h } from "./lib/dom.js";
import { live } from "./lib/live.js";
import { showLogin } from "./login.js";
import { showShell } from "./shell.js";
import { closeDialogs } from "./ui/dialog.js";
import { notice } from "./ui/parts.js";

const RETRY_MS = 2000;

const root = /** @type {HTMLElement} */ (document.getElementById("app"));
let shown = "";
let view = new AbortController();

/**
 * Ends the view that is shown, unless it is this one already.
 *
 * @param {string} name
 * @param {(signal: AbortSignal) => void} show
 */
function change(name, show) {
  if (name === shown) return;
  shown = name;
  view.abort();
  view = new AbortController();
  closeDialogs();
  show(view.signal);
}

async function start() {
  try {
    /** @type {Session} */
    const session = await get("api/session");
    live.session = session;
    change("shell", (signal) => showShell(root, session, signal));
  } catch (error) {
    if (shown === "login" && hasCode(error, "unauthorized")) return;
    if (!hasCode(error, "unauthorized")) showTrouble(error);
    setTimeout(start, RETRY_MS); // until the gateway answers, or has a password
  }
}

/** @param {unknown} error */
function showTrouble(error) {
  const isRefusal = error instanceof ApiError && error.code !== "no_answer";
  const text = isRefusal ? error.message : "The gateway is not answering. Trying again…";
  change(text, () =>
    fill(root, h("main.gate", h("h1.unseen", "RFID gateway"), notice("warn", text))),
  );
}

whenLoggedOut((error) => {
  const hasPassword = error.result.password_set !== false;
  const wasInside = shown === "shell";
  change(hasPassword ? "login" : "no password", () => showLogin(root, hasPassword, start));
  if (wasInside && !hasPassword) start();
});
start();
