// The frame around the screens: the navigation, and the warning that the gateway is away.

import { get, post } from "./lib/api.js";
import { fill, h } from "./lib/dom.js";
import { connect, disconnect, live, onUpdate, watch } from "./lib/live.js";
import { address, currentRoute } from "./lib/route.js";
import { latestOnly } from "./lib/timing.js";
import { SCREENS } from "./screens.js";
import { closeDialogs } from "./ui/dialog.js";
import { icon } from "./ui/icons.js";
import { button, heading, notice } from "./ui/parts.js";

/**
 * @param {HTMLElement} root
 * @param {Session} session
 * @param {AbortSignal} signal
 */
export function showShell(root, session, signal) {
  const screens = SCREENS.filter((screen) => screen.onlyIf?.(session) ?? true);
  const links = screens.map((each) =>
    h("a", { href: address(each.path) }, icon(each.icon), each.title),
  );
  const away = h("div.away", { role: "alert" });
  const content = h("div.stack");
  const logo = h("img", { src: "icon.svg", alt: "", width: 32, height: 32 });
  const side = h(
    "header.side",
    h("div.brand", logo, h("div", session.gateway, h("p.muted.small", "RFID gateway"))),
    h("nav", { "aria-label": "Screens" }, links),
    button("Log out", logOut, { kind: "quiet", icon: "leave" }),
  );
  fill(root, h("div.shell", side, h("main", away, content)));

  const nextSignal = latestOnly(signal);
  let hasState = false;
  let hasFailed = false;

  async function showScreen() {
    const screen = screens.find((each) => each.path === currentRoute().path) ?? SCREENS[0];
    const own = nextSignal();
    closeDialogs();
    document.title = `${screen.title} · ${session.gateway}`;
    links.forEach((link, index) => {
      link.ariaCurrent = screens[index] === screen ? "page" : null;
    });
    const module = await screen.load().catch(() => undefined);
    if (own.aborted) return;
    hasFailed = !module;
    if (module && hasState) module.show(content, own);
    else
      fill(
        content,
        heading(screen.title),
        hasFailed && notice("warn", "This screen could not be loaded."),
      );
  }

  async function navigate() {
    await showScreen();
    scrollTo(0, 0);
    content.querySelector("h1")?.focus({ preventScroll: true }); // so that a screen reader says it
  }

  onUpdate(["connected"], signal, () => {
    // A browser remembers a module that it failed to load, and an upgrade brings new modules.
    if (hasFailed || live.session?.version !== session.version) location.reload();
    else if (!hasState) {
      hasState = true;
      showScreen();
    }
  });
  watch(
    signal,
    away,
    () => live.away,
    (isAway) => isAway && awayNotice(),
  );
  addEventListener("hashchange", navigate, { signal });
  keepConnected(signal);
  showScreen();
}

/**
 * A hidden tab gives up its stream, since a browser opens only six connections to one server.
 *
 * @param {AbortSignal} signal
 */
function keepConnected(signal) {
  const update = () => (document.hidden ? disconnect() : connect());
  document.addEventListener("visibilitychange", update, { signal });
  signal.addEventListener("abort", () => {
    Object.assign(live, { away: false, events: [] });
    disconnect();
  });
  update();
}

function awayNotice() {
  const rest = " Nothing here is live. The page keeps trying, and recovers by itself.";
  return notice("warn", h("strong", "The gateway is not answering."), rest);
}

async function logOut() {
  await post("logout");
  await get("api/session").catch(() => {}); // Its refusal brings up the login.
}
