// Step 1: the files, and how they were read.

import { call, post } from "./api.js";
import { busy, button, card, h, oneAtATime, put, stepHeading, table } from "./dom.js";
import { draft } from "./draft.js";
import { failure, notes, question } from "./messages.js";
import { Tables } from "./tables.js";
import { Uploads } from "./uploads.js";
import { count, whole } from "./words.js";

const WORDS = {
  data: ["Your table", "The measurements, such as genes by samples. CSV, Excel, GEO and many more."],
  sheet: ["A sample sheet, if you have one", "A row for each sample, with its id, its outcome and any covariates."],
};
const EXAMPLE = { file: "diabetes.csv", fields: { target: "y", name: "Example: progression of diabetes" } };
const ORIENTATIONS = { samples_in_rows: "Each row of the file is a sample.", samples_in_columns: "Each column of the file is a sample." };
const PREVIEWED = 12;

export function dataStep({ main, schemas, show }) {
  const { tables } = draft;
  const joined = h("div", { "aria-live": "polite" });
  const example = h("p", { class: "example" }, "No table at hand? ", button("Try the example", loadExample, "link"), ": 442 patients, and y, how far their diabetes had progressed a year later.");

  async function loadExample() {
    try {
      const content = await (await call("GET", `/page/${EXAMPLE.file}`)).blob();
      draft.start(new Tables(), { ...EXAMPLE.fields });
      draft.tables.place(0, new File([content], EXAMPLE.file));
      show();
    } catch (problem) {
      put(joined, failure(problem));
    }
  }

  const refresh = oneAtATime(async (stale) => {
    example.hidden = Boolean(tables.data);
    draft.outline = null;
    put(joined);
    await uploads.upload();
    draft.save();
    if (!tables.ready || stale()) return;
    put(joined, busy("Looking at the table…"));
    try {
      const plan = await post("/v1/plans", draft.request({}));
      if (stale()) return;
      if (plan.read_again) turn(plan.choices[0].value, plan.choices[0].reason);
      else if (plan.question) put(joined, question(plan.question, (fields) => turn(fields.orientation)));
      else showTable(plan);
    } catch (problem) {
      if (stale()) return;
      if (tables.forgetDeleted(problem)) refresh();
      else put(joined, !uploads.blame(problem) && failure(problem));
    }
  });

  function turn(orientation, reason) {
    tables.data.read.orientation = orientation;
    tables.data.turned = reason && { orientation, reason };
    refresh();
  }

  function showTable(plan) {
    const { n_rows, names, columns } = (draft.outline = plan.table);
    const [choice] = plan.choices;
    const { turned } = tables.data;
    const reason = turned?.orientation === choice.value ? turned.reason : choice.given ? "" : choice.reason;
    const other = Object.keys(ORIENTATIONS).find((name) => name !== choice.value);
    const rank = (column) => (column.name === names[0] ? 0 : column.from_sheet ? 1 : 2);
    const shown = columns.toSorted((a, b) => rank(a) - rank(b)).slice(0, PREVIEWED);
    const rows = shown[0].first.map((_, i) => shown.map((column) => column.first[i] ?? h("i", {}, "missing")));
    const part = names.length > shown.length ? `, and ${shown.length} of the ${whole(names.length)} columns` : "";
    put(
      joined,
      card(
        `${count(n_rows, "sample")}, ${count(names.length, "column")}`,
        h("p", {}, `${ORIENTATIONS[choice.value]} ${reason} `, button("Read it the other way round", () => turn(other), "link")),
        notes(plan.notes, uploads.element),
        table("The first rows", shown.map((column) => column.name), rows),
        h("p", { class: "hint" }, `These are the first ${rows.length} samples${part}.`),
      ),
      h("div", { class: "actions end" }, h("a", { class: "button primary", href: "#/model" }, "Continue")),
    );
  }

  const uploads = new Uploads(tables, schemas, WORDS, (isNewTable) => {
    if (isNewTable) draft.fields = {};
    refresh();
  });
  put(
    main,
    stepHeading(1, "Which predictors matter?"),
    h("p", { class: "lead" }, "Give a table and name an outcome. sparsefit finds the few columns that predict it, and says how sure it is."),
    uploads.element,
    example,
    joined,
  );
  refresh();
}
