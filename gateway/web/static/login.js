// What a visitor without a login sees.

import { hasCode, post } from "./lib/api.js";
import { fill, h } from "./lib/dom.js";
import { field, form, input, mistake } from "./ui/form.js";

/**
 * @param {HTMLElement} root
 * @param {boolean} hasPassword
 * @param {() => Promise<void>} enter
 */
export function showLogin(root, hasPassword, enter) {
  document.title = "Log in · RFID gateway";
  const logo = h("img", { src: "icon.svg", alt: "", width: 40, height: 40 });
  const content = hasPassword ? askForPassword(enter) : explainPassword();
  fill(root, h("main.gate", h("div.card", h("div.brand", logo, "RFID gateway"), content)));
  root.querySelector("input")?.focus();
}

/** @param {() => Promise<void>} enter */
function askForPassword(enter) {
  const password = input("password", "", {
    type: "password",
    autocomplete: "current-password",
    required: true,
  });
  async function submit() {
    try {
      await post("login", { password: password.value });
    } catch (error) {
      throw hasCode(error, "wrong_password") ? mistake("password", error.message) : error;
    }
    await enter();
    if (password.isConnected) {
      throw new Error(
        "The password is right, but the browser did not keep the login. Allow cookies for this page, or open it in a tab of its own.",
      );
    }
  }
  const hint = ["Forgotten? Run ", h("code", "rfid-gateway password"), " on the gateway."];
  return [h("h1", "Log in"), form({ verb: "Log in", submit }, field("Password", password, hint))];
}

function explainPassword() {
  return [
    h("h1", "Set a password first"),
    h(
      "p",
      "This page can open doors, so it stays shut until it has a password. Run this on the gateway:",
    ),
    h("pre", "sudo rfid-gateway password"),
    h("p.muted", "The page then asks for it by itself."),
  ];
}
