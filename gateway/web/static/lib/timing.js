// Keeps answers in order, and requests few.

/**
 * Runs `work` once after `ms`, however often the returned function is called meanwhile.
 *
 * @param {number} ms
 * @param {AbortSignal} signal
 * @param {() => void} work
 */
export function gathered(ms, signal, work) {
  let isDue = false;
  return () => {
    if (isDue) return;
    isDue = true;
    setTimeout(() => {
      isDue = false;
      if (!signal.aborted) work();
    }, ms);
  };
}

/**
 * Gives out signals. Each new one aborts the one before, so that a slow answer to an old question
 * never replaces the answer to a new one.
 *
 * @param {AbortSignal} parent Aborts them all.
 */
export function latestOnly(parent) {
  let current = new AbortController();
  parent.addEventListener("abort", () => current.abort());
  return () => {
    current.abort();
    current = new AbortController();
    if (parent.aborted) current.abort();
    return current.signal;
  };
}
