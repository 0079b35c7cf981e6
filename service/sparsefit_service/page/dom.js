// Builds elements. Text only ever becomes a text node, so no name from a file can become markup.

let lastId = 0;
export const newId = () => `id${++lastId}`;

/** `on…` members of `attributes` are listeners. A child or an attribute that is null, undefined or false is left out. */
export function h(tag, attributes, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (isGiven(value)) element.setAttribute(name, value === true ? "" : value);
  }
  return put(element, children);
}

const isGiven = (value) => value !== null && value !== undefined && value !== false;

export function put(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter(isGiven));
  return element;
}

export const button = (label, onclick, style) => h("button", { type: "button", class: style, onclick }, label);
export const busy = (words) => h("p", { class: "busy" }, words);
export const card = (title, ...content) => h("section", { class: "card" }, h("h2", {}, title), content);
export const folded = (title, ...content) => h("details", {}, h("summary", {}, title), content);

/** Its first column heads the rows. Columns from `numbersFrom` on are set flush right. */
export function table(label, headings, rows, numbersFrom = Infinity) {
  const style = (j) => (j >= numbersFrom ? "number" : null);
  const cell = (content, j) => h(j ? "td" : "th", { scope: j ? null : "row", class: style(j) }, content);
  const head = h("tr", {}, headings.map((text, j) => h("th", { scope: "col", class: style(j) }, text)));
  const body = rows.map((row) => h("tr", {}, row.map(cell)));
  const scrolling = { class: "scroll", tabindex: 0, role: "group", "aria-label": label };
  return h("div", scrolling, h("table", {}, h("thead", {}, head), h("tbody", {}, body)));
}

/** The heading of one of the four steps of an analysis. */
export function stepHeading(current, title) {
  const steps = ["Data", "Model", "Run", "Results"].map((name, k) =>
    h("li", { class: k + 1 < current && "past", "aria-current": k + 1 === current && "step" }, name),
  );
  return [h("ol", { class: "steps", "aria-label": "Steps" }, steps), heading(title)];
}

export function heading(title) {
  document.title = `${title} · sparsefit`;
  return h("h1", { tabindex: -1 }, title);
}

/** Shows a dialog until it closes, and gives the value with which it did. */
export function modal(title, ...content) {
  const id = newId();
  const dialog = h("dialog", { "aria-labelledby": id }, h("h2", { id }, title), content);
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) =>
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(dialog.returnValue);
    }),
  );
}

export function save(blob, name) {
  const address = URL.createObjectURL(blob);
  h("a", { href: address, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(address), 60_000);
}

/** Runs `task` one call at a time. Calls that come meanwhile become one more, and `stale()` tells the task of them. */
export function oneAtATime(task) {
  let running = null;
  let again = false;
  const run = async () => {
    try {
      do {
        again = false;
        await task(() => again);
      } while (again);
    } finally {
      running = null;
    }
  };
  return () => {
    again = true;
    return (running ??= run());
  };
}
