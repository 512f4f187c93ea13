// Calls to the service, and the curl commands that match them.

const KEY = "tailrisk-key";

export class Problem extends Error {
  constructor(problem) {
    super(problem.detail);
    Object.assign(this, problem);
  }
}

// Kept for this tab only.
export const key = {
  get: () => sessionStorage.getItem(KEY),
  set: (value) => sessionStorage.setItem(KEY, value),
};

// `body` is a File, an object to send as JSON, or absent.
export async function send(path, body, method = body ? "POST" : "GET") {
  const headers = key.get() ? { Authorization: `Bearer ${key.get()}` } : {};
  const isJson = body && !(body instanceof File);
  if (isJson) headers["Content-Type"] = "application/json";
  const response = await fetch(path, { method, headers, body: isJson ? JSON.stringify(body) : body }).catch(() => {
    throw new Problem({ detail: "The service does not answer." });
  });
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({ detail: `The service answered ${response.status}.` }));
  if (response.status === 401 || problem.code === "read_only_key") dispatchEvent(new Event("key-needed"));
  throw new Problem(problem);
}

export const call = async (...request) => (await send(...request)).json();

const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

export function curl(path, body) {
  const words = ["curl", quoted(location.origin + path)];
  if (key.get()) words.push('-H "Authorization: Bearer $TAILRISK_KEY"');
  if (body instanceof File) words.push("--data-binary", quoted(`@${body.name}`));
  else if (body) words.push("-H 'Content-Type: application/json' -d", quoted(JSON.stringify(body)));
  return words.join(" ");
}

// Creates a job and follows it to its end. `watch` gets the job and a function that cancels it.
export async function runJob(collection, request, watch) {
  let job = await call(`/v1/${collection}?wait=0`, request);
  const path = `/v1/${collection}/${job.id}`;
  while (job.status === "queued" || job.status === "running") {
    watch(job, () => send(`${path}/cancel`, undefined, "POST"));
    job = await call(`${path}?wait=0.3`);
  }
  if (job.status === "failed") throw new Problem(job.error);
  return job;
}
