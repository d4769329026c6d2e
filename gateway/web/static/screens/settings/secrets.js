// What needs the password once more: a backup, and a new password.

import { download, get, hasCode, post } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { openDialog } from "../../ui/dialog.js";
import { field, form, input, mistake } from "../../ui/form.js";
import { toast } from "../../ui/parts.js";

/**
 * @param {string} name
 * @param {string} autocomplete
 */
function passwordInput(name, autocomplete) {
  return input(name, "", {
    type: "password",
    autocomplete,
    required: true,
    autofocus: name === "password",
  });
}

/** @param {unknown} error */
function blamePassword(error) {
  throw hasCode(error, "wrong_password") ? mistake("password", error.message) : error;
}

export function downloadBackup() {
  const dialog = openDialog("Download a backup");
  const password = passwordInput("password", "current-password");
  async function submit() {
    await download("api/backup", { password: password.value }).catch(blamePassword);
    dialog.close();
  }
  dialog.show(
    form(
      { verb: "Download", submit, cancel: dialog.close },
      h("p", "The file holds passwords and the keys of secure tags, so keep it safe."),
      field("Password", password),
    ),
  );
}

export function changePassword() {
  const dialog = openDialog("Change the password");
  const password = passwordInput("password", "current-password");
  const fresh = passwordInput("new_password", "new-password");
  const again = passwordInput("again", "new-password");
  async function submit() {
    if (fresh.value !== again.value) throw mistake("again", "differs from the new password");
    await post("api/settings/password", {
      password: password.value,
      new_password: fresh.value,
    }).catch(blamePassword);
    toast("The password is changed. Log in with the new one.");
    await get("api/session").catch(() => {}); // Its refusal brings up the login.
  }
  dialog.show(
    form(
      { verb: "Change", submit, cancel: dialog.close },
      field("Present password", password),
      field("New password", fresh, "Everybody is logged out, and so are you."),
      field("New password again", again),
    ),
  );
}
