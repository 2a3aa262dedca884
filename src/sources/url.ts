import { ifPossible, invalidOption, withCode } from '../report/errors.ts';
import { quote } from '../report/text.ts';
import type { AddressOptions } from './address.ts';
import type { Download, RemoteFile, RemoteFileFacts } from './remote-file.ts';
import { checkCredentials } from './request-headers.ts';
import type { ByteSource, OpenOptions, Source } from './source.ts';

export interface UrlSource extends ByteSource {
  open(signal: AbortSignal, options?: OpenOptions): Promise<Download>;
  openRanges: NonNullable<ByteSource['openRanges']>;
  /** Which version the server holds, learned without downloading it. */
  describe(signal: AbortSignal): Promise<RemoteFileFacts>;
}

/**
 * Finds an address that runs on into another, which a URL parser would take for more of its path. The lookarounds
 * keep it linear: only the first `://` is tried, and each run of separators only from its start.
 */
export const FIRST_OF_SEVERAL = /^((?:(?!:\/\/).)*:\/\/.*?)(?<![\s,;])[\s,;]+["']?[a-z][\w+.-]*:\/\//is;

/** An archive behind an HTTP(S) address. Node's HTTP and TLS modules load only when it is opened. */
export function urlSource(url: string, options: AddressOptions = {}): UrlSource {
  const label = withoutSecrets(url);
  if (FIRST_OF_SEVERAL.test(url)) {
    throw invalidOption(
      `invalid archive ${quote(label)}: it holds several addresses. Give each on its own, or percent-encode the separator`,
    );
  }
  checkCredentials(options);
  const remote = async <T>(use: (file: RemoteFile) => Promise<T>): Promise<T> => {
    try {
      return await use(new (await import('./remote-file.ts')).RemoteFile(url, options));
    } catch (error) {
      throw withCode(error, 'source-failed', 'cannot download');
    }
  };
  let latest: Download | undefined;
  return {
    label,
    fileName: fileNameAt(label),
    rereadable: false,
    async open(signal, how = {}) {
      latest = await remote((file) => file.download(signal, how));
      return latest;
    },
    encodingNote: () => latest?.encodingNote(),
    openRanges: (signal, how = {}) => remote((file) => file.openRanges(signal, how)),
    describe: (signal) => remote((file) => file.describe(signal)),
  };
}

/** The source under its file's own name, after which SourceForge and GitLab's API put `/download` or `/raw`. */
export function withPublishedName(source: ByteSource): ByteSource {
  const address = source.label.replace(/\/(download|raw)\/?$/, '');
  const fileName = fileNameAt(address);
  // Without a dot, what stands there is more likely an id.
  return isUrlSource(source) && address !== source.label && fileName.includes('.') ? { ...source, fileName } : source;
}

function fileNameAt(address: string): string {
  const name = address.split('/').findLast(Boolean) ?? '';
  return (ifPossible(() => decodeURIComponent(name)) ?? name).replace(/^.*[\\/]/s, '') || 'archive';
}

export function isUrlSource(source: Source): source is UrlSource {
  return 'describe' in source;
}

/** An address without its user, password, query and fragment, even if it is malformed. */
export function withoutSecrets(url: string): string {
  const first = FIRST_OF_SEVERAL.exec(url)?.[1];
  if (first) return `${withoutSecrets(first)} …`;
  if (URL.canParse(url)) {
    const { protocol, host, pathname } = new URL(url);
    if (host) return `${protocol}//${host}${pathname}`;
  }
  // A password with a bare `/`, `?` or `#` is one way to be malformed, so only what follows the last `@` is shown.
  // If a query holds that `@`, what follows it is secret too.
  const [, scheme = '', user = '', rest = ''] = /^(.*?:\/\/)?(.*@)?(.*)$/s.exec(url) ?? [];
  return scheme + (user.includes('?') ? '…' : rest.replace(/[?#].*/s, ''));
}
