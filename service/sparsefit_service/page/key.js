// The API key. It lasts as long as the tab, and travels only in a header.

import { h, modal } from "./dom.js";

const NAME = "sparsefit key";
export const keysAreOn = document.body.hasAttribute("data-keys");
let asking = null;

export async function currentKey() {
  if (keysAreOn && !sessionStorage.getItem(NAME)) await askForKey(null);
  return sessionStorage.getItem(NAME);
}

/** `refused` is the key that was just turned down, if any. Calls that wait for a key share one dialog. */
export async function askForKey(refused) {
  if (sessionStorage.getItem(NAME) !== refused) return;
  sessionStorage.removeItem(NAME);
  asking ??= ask(refused).finally(() => (asking = null));
  await asking;
}

async function ask(refused) {
  const input = h("input", {
    id: "key",
    type: "password",
    autocomplete: "off",
    required: true,
    pattern: "\\s*[!-~]+\\s*",
    "aria-describedby": "key-error",
    "aria-invalid": Boolean(refused) && "true",
  });
  const onsubmit = (event) => {
    event.preventDefault();
    sessionStorage.setItem(NAME, input.value.trim());
    input.closest("dialog").close();
  };
  const error = h("p", { id: "key-error", class: "error", role: "alert" }, refused && "The service does not know that key.");
  const form = h(
    "form",
    { onsubmit },
    h("p", {}, "Whoever runs this service can give you one. It is kept only until you close this tab."),
    h("div", { class: "field" }, h("label", { for: "key" }, "API key"), input, error),
    h("div", { class: "actions" }, h("button", { class: "primary" }, "Use this key")),
  );
  while (!sessionStorage.getItem(NAME)) await modal("This service needs a key", form);
}

/** The draft goes too: its tables are the key's owner's. */
export function forgetKey() {
  sessionStorage.clear();
  location.reload();
}
