// The service's notes and errors, shown where they belong.

import { button, h, put } from "./dom.js";

/** A message, with the names that it quotes in backticks set as code. One that is a field of `root` leads to it. */
export function prose(message, root) {
  const text = message.split(" Over HTTP, ")[0].replace(/ ?With curl\b(?:`[^`]*`|[^`.])*\./, "");
  const pieces = text.split("`");
  if (pieces.length % 2 === 0) return text;
  return pieces.map((piece, k) => {
    if (k % 2 === 0) return piece;
    const name = piece.split(":")[0];
    const code = h("code", {}, piece);
    return root && fieldNamed(root, name) ? button(code, () => goTo(fieldNamed(root, name)), "link") : code;
  });
}

export function notes(lines, root) {
  const item = (line) => h("li", { class: line.includes("Warning:") && "warning" }, prose(line, root));
  return lines.length > 0 && h("ul", { class: "notes" }, lines.map(item));
}

export function notice(tone, ...content) {
  return h("div", { class: `notice ${tone}`, role: tone === "bad" ? "alert" : null }, content);
}

export const failure = (problem, root) => notice("bad", h("p", {}, prose(problem.message ?? problem.detail, root)));

/** A plan's question. `onAnswer` gets the fields of the answer. */
export function question(asked, onAnswer) {
  const answers = asked.answers.map((answer) => button(answer.label, () => onAnswer(answer.fields)));
  return notice("ask", h("p", {}, prose(asked.question)), h("div", { class: "actions" }, answers));
}

/** Shows a problem beside the field of `root` that caused it, and returns that field. Undefined if there is none. */
export function markField(root, problem, path = problem.field) {
  const parts = (path ?? "").split(".");
  const field = parts.map((_, k) => fieldNamed(root, parts.slice(0, parts.length - k).join("."))).find(Boolean);
  if (field) {
    put(field.querySelector(":scope > .error"), prose(problem.message, root));
    field.querySelector("input, select")?.setAttribute("aria-invalid", "true");
    reveal(field);
  }
  return field;
}

export function clearMarks(root) {
  for (const error of root.querySelectorAll(".error")) put(error);
  for (const control of root.querySelectorAll("[aria-invalid]")) control.removeAttribute("aria-invalid");
}

export function goTo(field) {
  reveal(field);
  field.scrollIntoView({ block: "center" });
  field.querySelector("input, select, button")?.focus({ preventScroll: true });
}

function fieldNamed(root, path) {
  return root.querySelector(`[data-field="${CSS.escape(path)}"]`);
}

function reveal(field) {
  field.hidden = false;
  for (let fold = field.closest("details"); fold; fold = fold.parentElement.closest("details")) fold.open = true;
}
