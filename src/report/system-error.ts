import { getSystemErrorMap } from 'node:util';
import { type ErrorCode, UntarError, withCode } from './errors.ts';

/** Words a failed system call by its cause, without Node's syscall and path, which may be those of a staged file. */
export function systemError(error: unknown, code: ErrorCode, context: string, path?: string): UntarError {
  const known = getSystemErrorMap().get((error as NodeJS.ErrnoException | undefined)?.errno ?? 0);
  if (!known) return withCode(error, code, context, path);
  const [name, text] = known;
  const cause = name === 'ENOSPC' ? `the disk is full, ${text}` : text;
  return new UntarError(code, `${context}: ${cause} (${name})`, { cause: error, path });
}
