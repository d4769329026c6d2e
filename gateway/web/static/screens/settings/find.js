// Finds a reader on a port, and adds it. A port is opened only when the person has chosen it.

import { get, post } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { openDialog } from "../../ui/dialog.js";
import { checkbox, field, form, input, select, VERBATIM } from "../../ui/form.js";
import { button, notice } from "../../ui/parts.js";
import { waiting } from "../../ui/waiting.js";
import { newNamedForm } from "./editors.js";

/** @param {import("./file.js").Configuration} config */
export async function findReader(config) {
  /** @type {{ ports: Port[] }} */
  const { ports } = await get("api/settings/ports");
  const dialog = openDialog("Add a reader");
  /** @type {[string, string][]} */
  const free = ports
    .filter((each) => !each.reader)
    .map((each) => [each.port, each.description || each.port]);
  const listed = select("listed", [...free, ["", "Another port…"]]);
  const port = input("port", listed.value, { ...VERBATIM, required: true });
  listed.addEventListener("change", () => {
    port.value = listed.value;
  });
  /** @type {[string, string][]} */
  const drivers = Object.keys(config.file.schemas.readers).map((name) => [name, name]);
  const driver = select("driver", [["", "Find out"], ...drivers]);
  const listen = checkbox("listen");

  /** @type {(table: Table, lead?: Child) => void} */
  const showForm = (table, lead) =>
    dialog.show(newNamedForm(config, "readers", table, dialog.close, lead));

  async function submit() {
    const request = {
      port: port.value.trim(),
      driver: driver.value || undefined,
      listen: listen.checked,
    };
    const view = listen.checked
      ? waiting("Hold a tag to the reader", "The gateway listens for 15 seconds.")
      : waiting("Looking for a reader", "This can take 20 seconds.");
    element.hidden = true;
    element.after(view);
    try {
      /** @type {{ table: Table, model?: string }} */
      const { table, model } = await post("api/settings/probe", request, { signal: dialog.signal });
      showForm(table, notice("good", `Found: ${model ?? table.driver}.`));
    } finally {
      view.remove();
      element.hidden = false;
    }
  }

  const skip = () => showForm({ driver: driver.value, port: port.value.trim() || undefined });
  const byHand = button("Skip the search", skip, { kind: "apart", disabled: true });
  driver.addEventListener("change", () => {
    byHand.disabled = !driver.value;
  });

  const element = form(
    { verb: "Find it", submit, cancel: dialog.close, extra: byHand },
    free.length
      ? field("Plugged in", listed)
      : h(
          "p.muted",
          "No free port was found. Plug the reader in and open this again, or type its port.",
        ),
    field("Port", port, "The search sends a few bytes to it, so choose no port of another device."),
    field("Kind of reader", driver),
    field(
      "Only listen",
      listen,
      "For a reader that cannot be asked, such as an RDM6300 or a barcode scanner.",
    ),
  );
  dialog.show(element);
}
