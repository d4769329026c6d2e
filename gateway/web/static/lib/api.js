// Requests to the gateway. Every address is relative, so that the page works under a path prefix.

const NO_ANSWER = "The gateway did not answer. Check whether it was done before you try again.";

export class ApiError extends Error {
  /**
   * @param {string} code
   * @param {string} message
   * @param {{ problems?: (string | { key: string, message: string })[], password_set?: boolean }} result
   */
  constructor(code, message, result = {}) {
    super(message);
    this.code = code;
    this.result = result;
    this.problems = (result.problems ?? []).map((problem) => {
      if (typeof problem === "string") return problem;
      return problem.key ? `${problem.key}: ${problem.message}` : problem.message;
    });
  }
}

/**
 * @param {unknown} error
 * @param {string} code
 * @returns {error is ApiError}
 */
export const hasCode = (error, code) => error instanceof ApiError && error.code === code;

/** @param {unknown} error */
export const messageOf = (error) => (error instanceof Error ? error.message : String(error));

/** @type {Set<AbortController>} */
const pending = new Set();

/** @type {(error: ApiError) => void} */
let onUnauthorized = () => {};

/** @param {typeof onUnauthorized} listener */
export function whenLoggedOut(listener) {
  onUnauthorized = listener;
}

/** A request that is stuck in a dead network must not reach the gateway minutes later. */
export function abortRequests() {
  for (const each of pending) each.abort();
}

/**
 * @template T
 * @param {string} path
 * @param {RequestInit} options
 * @param {(response: Response) => Promise<T>} read
 */
async function request(path, options, read) {
  const own = new AbortController();
  const abort = () => own.abort();
  if (options.signal?.aborted) abort();
  options.signal?.addEventListener("abort", abort);
  pending.add(own);
  try {
    const response = await fetch(path, { ...options, signal: own.signal });
    if (response.ok) return await read(response);
    const result = await response.json();
    const error = new ApiError(result.error.code, result.error.message, result);
    if (error.code === "unauthorized") onUnauthorized(error);
    throw error;
  } catch (error) {
    // This also covers a proxy's own error page, which is not our JSON.
    throw error instanceof ApiError ? error : new ApiError("no_answer", NO_ANSWER);
  } finally {
    pending.delete(own);
    options.signal?.removeEventListener("abort", abort);
  }
}

/** @param {object} body */
function posting(body) {
  const headers = { "Content-Type": "application/json" };
  return { method: "POST", headers, body: JSON.stringify(body) };
}

/**
 * @param {string} path
 * @param {RequestInit} options
 */
export function get(path, options = {}) {
  return request(path, options, (response) => response.json());
}

/**
 * @param {string} path
 * @param {object} body
 * @param {RequestInit} options
 */
export function post(path, body = {}, options = {}) {
  return request(path, { ...options, ...posting(body) }, (response) => response.json());
}

/**
 * Aborting its signal cancels a command that has not found its tag yet.
 *
 * @param {string} target A reader, or "gateway".
 * @param {string} name
 * @param {object} fields
 * @param {RequestInit} options
 */
export function command(target, name, fields = {}, options = {}) {
  return post(`api/${encodeURIComponent(target)}/command/${name}`, fields, options);
}

/**
 * A command that takes a file.
 *
 * @param {string} target
 * @param {string} name
 * @param {Blob} body
 * @param {object} fields
 */
export function upload(target, name, body, fields) {
  const headers = { "X-Fields": encodeURIComponent(JSON.stringify(fields)) };
  const path = `api/${encodeURIComponent(target)}/upload/${name}`;
  return request(path, { method: "POST", headers, body }, (response) => response.json());
}

/**
 * It is fetched whole before it is saved, so that a failure shows and no cut file is left.
 *
 * @param {string} path
 * @param {object} [body]
 */
export function download(path, body) {
  return request(path, body ? posting(body) : {}, async (response) => {
    const named = /filename="?([^";]+)/.exec(response.headers.get("Content-Disposition") ?? "");
    saveFile(named?.[1] ?? "download", await response.blob());
  });
}

/**
 * @param {string} name
 * @param {Blob} content
 */
export function saveFile(name, content) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(content);
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

/**
 * The gateway takes no empty filter.
 *
 * @template T
 * @param {Record<string, T | undefined>} fields
 */
export function withoutBlanks(fields) {
  const given = Object.entries(fields).filter(([, value]) => value);
  return /** @type {Record<string, T>} */ (Object.fromEntries(given));
}
