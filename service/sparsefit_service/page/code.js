// The analysis as a command, as Python and as curl, each ready to copy.

import { button, h, put, save } from "./dom.js";
import { requestFile } from "./downloads.js";
import { keysAreOn } from "./key.js";
import { command, curl, python } from "./snippets.js";

export function codeView(analysis, { schemas }) {
  const address = new URL(".", location.href).href.replace(/\/$/, "");
  const line = command(analysis, schemas);
  const needed = button("Download request.json", () => save(requestFile(analysis), "request.json"), "link");
  return [
    h("p", {}, "Each of these repeats the analysis, in the folder that has your files."),
    analysis.files.length === 0 && h("p", {}, "This fit was not made here, so fill in its files' names and any options for reading them."),
    snippet("Command", line ?? "sparsefit analyze --spec request.json", !line && needed),
    snippet("Python", python(analysis)),
    snippet("curl", curl(analysis, address, keysAreOn)),
  ];
}

function snippet(title, text, extra) {
  const block = h("pre", { tabindex: 0, role: "group", "aria-label": title }, h("code", {}, text));
  const status = h("span", { class: "hint", role: "status" });
  const copy = button("Copy", async () => {
    try {
      await navigator.clipboard.writeText(text);
      put(status, "Copied");
    } catch {
      // Over plain HTTP a browser lends its clipboard only to localhost.
      getSelection().selectAllChildren(block);
      put(status, "Selected. Press Ctrl-C or ⌘C.");
    }
  });
  copy.setAttribute("aria-label", `Copy: ${title}`);
  return h("section", { class: "snippet" }, h("div", { class: "title" }, h("h2", {}, title), extra, status, copy), block);
}
