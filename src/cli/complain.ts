const COLOURS = { error: 31, refused: 31, warning: 33 };

/** Writes a line such as `error (code): ...` to standard error. */
export function complain(level: keyof typeof COLOURS, message: string, code?: string): void {
  const { stderr, env } = process;
  const label = code ? `${level} (${code}):` : `${level}:`;
  const coloured = stderr.isTTY && !env.NO_COLOR && env.TERM !== 'dumb';
  stderr.write(`${coloured ? `\x1b[1;${COLOURS[level]}m${label}\x1b[0m` : label} ${message}\n`);
}
