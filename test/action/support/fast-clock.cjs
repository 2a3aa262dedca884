// Preloaded, it makes time pass ten times as fast: the artifact client's waits of 5 s and 30 s cannot be configured.
const SPEED = 10;
const { setTimeout } = globalThis;
const { now } = Date;
const start = now();

globalThis.setTimeout = (callback, ms = 0, ...rest) => setTimeout(callback, ms / SPEED, ...rest);
Date.now = () => start + (now() - start) * SPEED;
