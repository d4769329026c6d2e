// The part of the address after "#", such as "#/tags?group=members". It holds a screen's filters,
// so that a reload or a bookmark keeps them, and it works under any path prefix.

export function currentRoute() {
  const [, path = "", query = ""] = /^#\/([^?]*)\??(.*)$/.exec(location.hash) ?? [];
  return { path, params: new URLSearchParams(query) };
}

/**
 * @param {string} path
 * @param {Record<string, string | undefined>} params Empty ones are left out.
 */
export function address(path, params = {}) {
  const query = new URLSearchParams();
  for (const [name, value] of Object.entries(params)) if (value) query.set(name, value);
  return `#/${path}${String(query) && `?${query}`}`;
}

/**
 * Notes the filters in the address, without a new step for the Back button.
 *
 * @param {Record<string, string | undefined>} params
 */
export function rememberParams(params) {
  history.replaceState(null, "", address(currentRoute().path, params));
}
