// A table and its sample sheets, from the user's files to the service's data sets.

import { Problem, call, get, remove } from "./api.js";

/** Each entry has the file's `name`, its options to `read` and to `join`, and its `dataset` once it is uploaded. */
export class Tables {
  #files = new WeakMap();

  constructor(entries = [null]) {
    this.entries = entries;
  }

  /** The tables of an analysis. Its files are not at hand, but its data sets are. */
  static async of({ fit, files }) {
    const parts = [{ dataset: fit.spec.dataset }, ...[fit.spec.sample_sheet ?? []].flat()];
    const entry = async ({ dataset: id, ...join }, k) => {
      const { columns, ...dataset } = await get(`/v1/datasets/${id}`);
      return { name: files[k]?.name ?? dataset.name ?? "table", read: files[k]?.read ?? {}, join, dataset };
    };
    return new Tables(await Promise.all(parts.map(entry)));
  }

  get data() {
    return this.entries[0];
  }

  get sheets() {
    return this.entries.slice(1);
  }

  get ready() {
    return this.entries.every((entry) => entry?.dataset);
  }

  /** The fields of a request that name the tables. */
  get source() {
    const sheets = this.sheets.map((sheet) => ({ ...sheet.join, dataset: sheet.dataset.id }));
    return { dataset: this.data.dataset.id, sample_sheet: sheets.length > 1 ? sheets : sheets[0] };
  }

  get files() {
    return this.entries.map(({ name, read }) => ({ name, read }));
  }

  /** Puts a file at a position: 0 for the data. Without a file, it empties that position. */
  place(position, file, read = {}, join = {}) {
    const old = this.entries[position];
    const entry = file ? { name: file.name.slice(-200), read: { ...read }, join } : null;
    if (file) this.#files.set(entry, file);
    if (file || position === 0) this.entries[position] = entry;
    else this.entries.splice(position, 1);
    if (old) this.#discard(old);
  }

  /** Uploads each file that has not been read with its present options. A refusal is kept as the entry's `problem`. */
  async upload() {
    for (const entry of this.entries.filter(Boolean)) {
      const options = JSON.stringify(entry.read);
      if (entry.dataset && (entry.readWith ??= options) === options) continue;
      await this.#discard(entry);
      try {
        Object.assign(entry, await this.#send(entry), { readWith: options, problem: undefined });
      } catch (problem) {
        entry.problem = problem;
      }
      if (!this.entries.includes(entry)) await this.#discard(entry);
    }
  }

  async #send(entry) {
    const body = this.#files.get(entry);
    if (!body) throw new Problem({ detail: `Choose ${entry.name} again, so that it can be read.`, lost: true });
    const query = { ...entry.read };
    const [newest] = (await get("/v1/datasets", { limit: 1 })).items;
    const { columns, ...dataset } = await (await call("POST", "/v1/datasets", { body, query })).json();
    const isNew = !newest || dataset.created_at > newest.created_at;
    if (isNew) await call("PATCH", `/v1/datasets/${dataset.id}`, { json: { name: entry.name } });
    return { dataset, isNew };
  }

  /** Whether the problem says that a data set has been deleted. It is then uploaded again, next time. */
  forgetDeleted({ field }) {
    const found = /^(sample_sheet\.(?:(\d+)\.)?)?dataset$/.exec(field ?? "");
    if (found) this.entries[found[1] ? 1 + Number(found[2] ?? 0) : 0].dataset = undefined;
    return Boolean(found);
  }

  /** Says that an analysis now needs these data sets. */
  keep() {
    for (const entry of this.entries) entry.isNew = false;
  }

  async discard() {
    await Promise.all(this.entries.filter(Boolean).map((entry) => this.#discard(entry)));
  }

  /** The same table always has the same id, so only one that this page brought to the service may be deleted. */
  async #discard(entry) {
    const { dataset, isNew } = entry;
    Object.assign(entry, { dataset: undefined, isNew: false });
    const shared = this.entries.some((other) => other?.dataset?.id === dataset?.id);
    if (dataset && isNew && !shared) await remove(`/v1/datasets/${dataset.id}`).catch(() => {});
  }
}
