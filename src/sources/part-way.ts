import { UntarError } from '../report/errors.ts';

/** Throws the error again. An archive that goes missing part way was there, so it must not pass for `notFound`. */
export function failPartWay(error: unknown): never {
  if (!(error instanceof UntarError && error.notFound)) throw error;
  throw new UntarError(error.code, error.message, { cause: error.cause });
}
