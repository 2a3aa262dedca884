// Two models of how S3 limits a prefix. Each gives a function that says whether one more write is admitted now.

export function tokenBucket(perSecond, burstSeconds = 0.1) {
  const burst = Math.max(perSecond * burstSeconds, 1);
  let tokens = burst;
  let last = performance.now();
  return () => {
    const now = performance.now();
    tokens = Math.min(tokens + ((now - last) / 1000) * perSecond, burst);
    last = now;
    if (tokens < 1) return false;
    tokens--;
    return true;
  };
}

/** Admits no more than `perSecond` in any second, however early in it they come. */
export function slidingWindow(perSecond) {
  const times = [];
  return () => {
    while (times[0] <= performance.now() - 1000) times.shift();
    return times.length < perSecond && times.push(performance.now()) > 0;
  };
}
