// What the clients print. They give some causes of failure nowhere else.

/** The clients' lines so far, with the workflow command that each was printed with. */
const lines: { command: string | undefined; text: string }[] = [];

/** Takes over standard output, and passes on the lines that are fit for a log. */
export function captureLog(onLine: (text: string) => void): void {
  process.stdout.write = (output) => {
    const [, command, text = ''] = /^(?:::([\w-]+)::)?(.*)$/s.exec(String(output).trim()) ?? [];
    lines.push({ command, text: text.replace(/%0A.*/, '').replaceAll('%25', '%') });
    // The debugging lines hold whole responses, signed addresses included.
    if (command !== 'debug' && command !== 'add-mask') onLine(text);
    return true;
  };
}

/** The cache client does not throw: it prints an annotation and reports a miss. */
export function lastAnnotation(): string | undefined {
  return lines.findLast(({ command }) => command === 'warning' || command === 'error')?.text;
}

/** The groups of the last line that matches. */
export function lastMatch(pattern: RegExp): string[] {
  return pattern.exec(lines.findLast(({ text }) => pattern.test(text))?.text ?? '')?.slice(1) ?? [];
}
