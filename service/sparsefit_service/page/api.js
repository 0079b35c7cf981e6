// Calls to the API. Paths are relative, so that the page also works under a proxy's prefix.

import { askForKey, currentKey } from "./key.js";

/** An RFC 9457 problem. Its `status` is 0 if the service did not answer. */
export class Problem extends Error {
  constructor(document) {
    super(document.detail);
    Object.assign(this, document);
  }

  get passing() {
    return [0, 429, 502, 503, 504].includes(this.status);
  }
}

export async function call(method, path, options = {}) {
  const { query, json, body, headers } = options;
  const key = await currentKey();
  const address = path.replace(/^\//, "") + queryString(query);
  const sent = { ...headers, ...(key && { Authorization: `Bearer ${key}` }) };
  if (json) sent["Content-Type"] = "application/json";
  const response = await fetch(address, { method, headers: sent, body: json ? JSON.stringify(json) : body }).catch(() => {
    const also = body ? " If you changed the file since you chose it, choose it again." : "";
    throw new Problem({ status: 0, detail: `The service cannot be reached. Check that it is running.${also}` });
  });
  if (response.ok) return response;
  if (response.status === 401) return askForKey(key).then(() => call(method, path, options));
  if (response.headers.get("Content-Type")?.includes("problem+json")) throw new Problem(await response.json());
  throw new Problem({ status: response.status, detail: `A proxy in front of the service answered ${response.status}.` });
}

export const get = async (path, query) => (await call("GET", path, { query })).json();
export const post = async (path, json, headers) => (await call("POST", path, { json, headers })).json();

/** That it is already gone is no error. */
export async function remove(path) {
  await call("DELETE", path).catch((problem) => {
    if (problem.status !== 404) throw problem;
  });
}

/** An empty list is sent as one empty value, since a query cannot hold it otherwise. */
export function queryString(query = {}) {
  const given = Object.entries(query).filter(([, value]) => value !== undefined && value !== null);
  const pairs = given.flatMap(([name, value]) => (value.length === 0 ? [""] : [value].flat()).map((each) => [name, each]));
  return pairs.length ? `?${new URLSearchParams(pairs)}` : "";
}

let description;

/** The API's own schemas, from which the page takes every field and every list of choices. */
export async function schemas() {
  description ??= await get("/openapi.json");
  return description.components.schemas;
}
