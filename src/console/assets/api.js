// Calls to the service, and the curl commands that match them.

const KEY = "tailrisk-key";

export class Problem extends Error {
  /** @param {Partial<Schema<"Problem">>} reply */
  constructor(reply) {
    super(reply.detail);
    this.reply = reply;
  }
}

/** What the service said, if the error is its refusal.
 * @param {unknown} error */
export const refusal = (error) => (error instanceof Problem ? error.reply : {});

// Kept for this tab only.
export const key = {
  get: () => sessionStorage.getItem(KEY),
  /** @param {string} value */
  set: (value) => (value ? sessionStorage.setItem(KEY, value) : sessionStorage.removeItem(KEY)),
};

/** Leaves out the values that are absent or empty.
 * @param {object} values */
export function queryString(values) {
  const given = Object.entries(values).filter(([, value]) => (value ?? "") !== "");
  return given.length ? `?${new URLSearchParams(given)}` : "";
}

/** @template {Route} R
 * @param {R} route
 * @param {Call<R>} [options] */
export function prepare(route, { id = "", query, body, headers } = {}) {
  const [method, template] = route.split(" ");
  const isJson = body && !(body instanceof File);
  return {
    method: method.toUpperCase(),
    path: template.replace("{id}", encodeURIComponent(id)) + queryString(query ?? {}),
    headers: { ...headers, ...(isJson ? { "Content-Type": "application/json" } : {}) },
    body: body instanceof File ? body : body && JSON.stringify(body),
  };
}

/** @template {Route} R
 * @param {R} route
 * @param {Call<R>} [options] */
export async function send(route, options = {}) {
  const { path, headers, ...rest } = prepare(route, options);
  const proof = key.get() ? { Authorization: `Bearer ${key.get()}` } : undefined;
  const request = { ...rest, headers: { ...headers, ...proof }, signal: options.signal };
  const response = await fetch(path, request).catch(() => {
    throw new Problem({ detail: "The service does not answer." });
  });
  if (response.ok) return response;
  const { status } = response;
  const unreadable = { status, detail: `The service answered ${status}.` };
  if (status === 401) dispatchEvent(new Event("key-needed"));
  throw new Problem(await response.json().catch(() => unreadable));
}

/** @template {Route} R
 * @param {R} route
 * @param {Call<R>} [options]
 * @returns {Promise<Reply<R>>} */
export async function call(route, options) {
  const response = await send(route, options);
  return JSON.parse((await response.text()) || "null");
}

/** Every page of a list.
 * @template {Route} R
 * @param {R} route
 * @param {Call<R>} [options]
 * @returns {Promise<Reply<R> extends {data: infer Items} ? Items : never>} */
export async function listAll(route, options = {}) {
  /** @param {string} [cursor] */
  const page = async (cursor) => {
    const query = /** @type {Query<R>} */ ({ ...(options.query ?? {}), limit: 1000, cursor });
    return (await send(route, { ...options, query })).json();
  };
  let { data, next_cursor } = await page();
  while (next_cursor) {
    const next = await page(next_cursor);
    [data, next_cursor] = [data.concat(next.data), next.next_cursor];
  }
  return data;
}

/** A resource, and the header that refuses an edit if someone else has changed it since.
 * @template {Route} R
 * @param {R} route
 * @param {Call<R>} options
 * @returns {Promise<[Reply<R>, Record<string, string>]>} */
export async function readForEdit(route, options) {
  const response = await send(route, options);
  return [await response.json(), { "If-Match": response.headers.get("ETag") ?? "" }];
}

/** @param {string} text */
const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

/** @template {Route} R
 * @param {R} route
 * @param {Call<R>} [options] */
export function curl(route, options) {
  const { method, path, headers, body } = prepare(route, options);
  const words = ["curl", quoted(location.origin + path)];
  if (method !== (body ? "POST" : "GET")) words.push("-X", method);
  for (const pair of Object.entries(headers)) words.push("-H", quoted(pair.join(": ")));
  if (key.get()) words.push('-H "Authorization: Bearer $TAILRISK_KEY"');
  if (body instanceof File) words.push("--data-binary", quoted(`@${body.name}`));
  else if (body) words.push("-d", quoted(body));
  return words.join(" ");
}
