// The job summary. It is HTML without a blank line, which GitHub does not read as Markdown.
import { summary } from '@actions/core';
import type { SkipReason } from '../../entry/outcome.ts';
import { messageOf } from '../../report/errors.ts';
import { type ArchiveReport, failedFirst, type Report } from '../../report/report.ts';
import { count, formatBytes, formatDuration, formatNumber, printable } from '../../report/text.ts';
import type { Log } from '../log.ts';
import type { Preview, Previews, TreeNode } from './preview.ts';

/** GitHub drops a summary of more than 1 MiB. */
const MAX_BYTES = 1_000_000;
const MAX_ROWS = 50;
const MAX_TREE_LINES = 40;
const MAX_WARNINGS = 10;

const REASONS: Record<SkipReason, string> = {
  root: 'The destination itself',
  excluded: 'Left out by include or exclude',
  'macos-metadata': 'macOS metadata',
  'empty-path': 'No path left after strip-components or rename',
  map: 'Left out by map',
  'special-file': 'Device or FIFO',
  link: 'Link, with links set to skip',
  'unsafe-link': 'Symlink that points outside',
  'dangling-link': 'Link to nothing, which cannot be copied',
  'link-cycle': 'Link in a cycle, which cannot be copied',
  exists: 'Already there, with overwrite set to never',
};

export async function writeSummary({ archives }: Report, previews: Previews, log: Log): Promise<void> {
  if (!process.env.GITHUB_STEP_SUMMARY) return;
  const details = previews.list().map((preview, index) => detailsOf(archives[index] as ArchiveReport, preview));
  let html = `<h3>safe-untar</h3>\n${archiveTable(archives)}`;
  for (const part of details) if (Buffer.byteLength(html + part) <= MAX_BYTES) html += part;
  try {
    await summary.addRaw(html, true).write();
  } catch (error) {
    log.warning(`cannot write the job summary: ${messageOf(error)}`);
  }
}

/** Shortened, and with everything that means something in HTML or Markdown as a character reference. */
function text(value: string, longest = 200): string {
  const shown = printable(value);
  const short = shown.length > longest ? `${shown.slice(0, longest / 2)}…${shown.slice(-longest / 2)}` : shown;
  return short.replace(/[&<>"'`*_~[\]|\\#$!@:]/g, (character) => `&#${character.charCodeAt(0)};`);
}

/** Inside `code`, GitHub makes no links of addresses, mentions or issue numbers. */
function code(value: string, longest?: number): string {
  return `<code>${text(value, longest)}</code>`;
}

function table(head: string[], rows: string[]): string {
  return `<table>\n${row(head, 'th')}${rows.join('')}</table>\n`;
}

function row(cells: string[], tag = 'td'): string {
  return `<tr>${cells.map((cell) => `<${tag}>${cell}</${tag}>`).join('')}</tr>\n`;
}

function archiveTable(archives: ArchiveReport[]): string {
  const shown = failedFirst(archives).slice(0, MAX_ROWS);
  const rows = shown.map((archive) => {
    const { source, destination, status, error, files, links, skipped, bytes, durationMs } = archive;
    const names = [code(source), code(destination)];
    if (error) {
      const cause = `<td colspan="5">${code(error.message, 1000)}</td></tr>`;
      return row([...names, `❌ ${error.code}`]).replace('</tr>', () => cause);
    }
    if (status === 'skipped') return row([...names, '➖ not found', '', '', '', '', '']);
    const time = formatDuration(durationMs);
    return row([...names, `✅ ${status}`, ...[files, links, skipped].map(formatNumber), formatBytes(bytes), time]);
  });
  const rest = archives.length - rows.length;
  const head = ['Archive', 'Destination', 'Result', 'Files', 'Links', 'Skipped', 'Size', 'Time'];
  return table(head, rows) + (rest > 0 ? `<p>And ${count(rest, 'more archive')}.</p>\n` : '');
}

function detailsOf(archive: ArchiveReport, { root, skipped }: Preview): string {
  if (archive.status === 'failed' || archive.status === 'skipped') return '';
  const verb = archive.status === 'checked' ? 'would write' : 'wrote';
  const parts = [`<details><summary>What ${code(archive.source)} ${verb}</summary>\n`, `<pre>${tree(root)}</pre>\n`];
  if (archive.sha256) parts.push(`<p>SHA-256 ${code(archive.sha256)}</p>\n`);
  const rows = [...skipped].map(([reason, group]) =>
    row([REASONS[reason], formatNumber(group.count), group.examples.map((path) => code(path)).join('<br>')]),
  );
  if (rows.length > 0) parts.push(table(['Skipped', 'Entries', 'For example'], rows));
  return `${parts.join('')}${warningList(archive)}</details>\n`;
}

function warningList({ warnings, moreWarnings = 0 }: ArchiveReport): string {
  const items = warnings.slice(0, MAX_WARNINGS).map(({ message }) => `⚠️ ${code(message, 500)}`);
  const rest = warnings.length + moreWarnings - items.length;
  if (rest > 0) items.push(`And ${count(rest, 'more warning')}.`);
  return items.length > 0 ? `<ul>\n${items.map((item) => `<li>${item}</li>\n`).join('')}</ul>\n` : '';
}

/** As deep as fits. */
function tree(root: TreeNode): string {
  const drawings = [3, 2, 1].map((depth) => branches(root, depth));
  return drawings.find((lines) => lines.length <= MAX_TREE_LINES)?.join('\n') || 'Nothing';
}

function branches({ children, more }: TreeNode, depth: number): string[] {
  if (!children || depth === 0) return [];
  const sorted = [...children].sort(([a], [b]) => (a < b ? -1 : 1));
  const groups = sorted.map(([name, node]) => [labelOf(name, node), ...branches(node, depth - 1)]);
  if (more) groups.push(['…']);
  return groups.flatMap((lines, index) => {
    const [first, rest] = index === groups.length - 1 ? ['└── ', '    '] : ['├── ', '│   '];
    return lines.map((line, number) => (number === 0 ? first : rest) + line);
  });
}

function labelOf(name: string, { children, files, bytes, linkTarget }: TreeNode): string {
  if (children) return `${text(name, 80)}/  (${count(files, 'file')}, ${formatBytes(bytes)})`;
  return `${text(name, 80)}${linkTarget === null ? `  (${formatBytes(bytes)})` : ` → ${text(linkTarget, 80)}`}`;
}
