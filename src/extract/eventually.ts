/** A promise only when there is something to wait for. A small file goes all the way to disk without one. */
export type Eventually<T> = T | Promise<T>;

export type Pending = Eventually<void>;

/** Like `then`, but at once if the value is already there. */
export function after<T, U>(value: Eventually<T>, next: (value: T) => Eventually<U>): Eventually<U> {
  return isPromise(value) ? value.then(next) : next(value);
}

/** Not `instanceof`: a program that uses the library may have replaced the global `Promise`. */
function isPromise<T>(value: Eventually<T>): value is Promise<T> {
  return typeof (value as Promise<T> | undefined)?.then === 'function';
}
