import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { extract } from '../../src/index.ts';
import { serve } from '../action/support/http.js';
import { file, tar } from '../support/raw-tar.js';
import { codeOf, refusal, sandbox, treeOf } from '../support/sandbox.js';
import { has } from '../support/tools.js';

const ARCHIVE = gzipSync(tar(file('a', 'content')));
const TREE = { a: 'content' };
const digest = (algorithm, encoding = 'hex', bytes = ARCHIVE) => createHash(algorithm).update(bytes).digest(encoding);
const [S256, S512] = [digest('sha256'), digest('sha512')];
const WRONG = '0'.repeat(64);
const LIST = `${WRONG}  other.tgz\n${S256}  tool.tgz\n${WRONG}  tool.tgz.sig\n`;

function withList(list, name = 'tool.tgz') {
  const box = sandbox();
  const [source, checksum] = [box.save(name, ARCHIVE), box.save('SUMS', list)];
  return { unpack: () => box.unpack(source, { checksum }), refuse: () => box.refuse(source, { checksum }) };
}

test.each([
  ['a .dsc', `Checksums-Sha256:\n ${S256} 99 tool.tgz\n`, 'tool.tgz'],
  ['a Release file', `SHA256:\r\n ${S256}       99 tool.tgz\r\n`, 'tool.tgz'],
  ['a name that begins with a number', `${S256}  99 tool.tgz\n`, '99 tool.tgz'],
])("a size is passed over only in Debian's lists: %s", async (_, list, name) => {
  expect((await withList(list, name).unpack()).tree).toEqual(TREE);
});

describe('a digest', () => {
  test.each([
    S256,
    S512,
    `sha256:${S256}`,
    ` SHA512: ${S512.toUpperCase()}\n`,
    `sha-512=${S512}`,
    `sha256-${digest('sha256', 'base64')}`,
    `sha512-${digest('sha512', 'base64')}`,
    `sha1-${digest('sha1', 'base64')} sha512-${digest('sha512', 'base64')}`,
    `${S512}  tool.tgz`,
    `SHA512 (tool.tgz) = ${S512}`,
  ])('%s passes its archive, and no other', async (checksum) => {
    expect(await treeOf(ARCHIVE, { checksum })).toEqual(TREE);
    expect(await codeOf(tar(file('a', 'content')), { checksum })).toBe('digest-mismatch');
  });

  test.each([
    '',
    ' \n',
    S256.slice(1),
    `${S256.slice(1)}g`,
    `"${S256}"`,
    `sha512:${S256}`,
    `sha512-${digest('sha256', 'base64')}`,
    `sha384-${digest('sha384', 'base64')}`,
    digest('sha1'),
    `md5:${digest('md5')}`,
    `sha256-${digest('sha256', 'base64')} sha256-${digest('sha256', 'base64', 'other')}`,
    '{nmae}.sha256',
    '-',
  ])('%j is refused before any work', async (checksum) => {
    expect(await codeOf(ARCHIVE, { checksum })).toBe('invalid-option');
  });

  test('holds beside sha256, and is for one archive of bytes', async () => {
    expect(await codeOf(ARCHIVE, { checksum: S512, sha256: WRONG })).toBe('digest-mismatch');
    expect(await codeOf(ARCHIVE, { checksum: WRONG, sha256: S256 })).toBe('digest-mismatch');
    expect(await codeOf(['a.tgz', 'b.tgz'], { checksum: S512 })).toBe('invalid-option');
    expect(await codeOf([{ path: 'a', type: 'directory' }], { checksum: S512 })).toBe('invalid-option');
  });

  test('is verified in spite of an index, which holds no SHA-512', async () => {
    const box = sandbox();
    const [source, index] = [box.save('a.tgz', ARCHIVE), join(box.root, 'index')];
    await extract({ source, dryRun: true, writeIndex: index });
    const error = await box.refuse(source, { index, include: 'a', checksum: '0'.repeat(128) });
    expect(error.message).toContain(`its SHA-512 is ${S512}`);
    expect(await box.unpack(source, { index, include: 'a', checksum: S512 })).toMatchObject({ sha256: S256 });
  });
});

describe('a list', () => {
  const utf16 = (text) => Buffer.from(text, 'utf16le');
  const signed = `-----BEGIN PGP SIGNED MESSAGE-----\nHash: SHA256\n\n- ${LIST}-----BEGIN PGP SIGNATURE-----\n\n${'iQ+/'.repeat(16)}\n=abcd\n-----END PGP SIGNATURE-----\n`;

  test.each(
    Object.entries({
      plain: LIST,
      'CRLF and a byte-order mark': `\uFEFF${S256}  tool.tgz \r\n\r\n`,
      CR: LIST.replaceAll('\n', '\r'),
      'UTF-16': utf16(`\uFEFF${LIST}`),
      'UTF-16 without a mark': utf16(LIST),
      'big-endian UTF-16': utf16(`\uFEFF${LIST}`).swap16(),
      'binary mode': `${S256} *tool.tgz`,
      'a directory': `${S256}  ./dist/tool.tgz`,
      "Windows' directory": `${S256} *dist\\tool.tgz`,
      'upper case and a tab': `${S512.toUpperCase()}\ttool.tgz`,
      'several algorithms': `MD5 (tool.tgz) = ${digest('md5')}\nSHA3-256 (tool.tgz) = ${WRONG}\nSHA256 (tool.tgz) = ${S256}\nSHA512 (tool.tgz) = ${S512}`,
      "OpenBSD's base64": `SHA256 (tool.tgz) = ${digest('sha256', 'base64')}`,
      'Get-FileHash': `Algorithm  Hash  Path\n---------  ----  ----\nSHA256     ${S256.toUpperCase()}   C:\\a b\\tool.tgz`,
      certutil: `SHA256 hash of tool.tgz:\r\n${S256}\r\nCertUtil: -hashfile command completed successfully.\r\n`,
      'gpg --print-md': `tool.tgz: ${S512.toUpperCase().replace(/.{8}/g, '$& ').replace(/.{54}/g, '$&\n          ')}\n`,
      'a signature': signed,
      'a comment and a repeat': `# ${WRONG}  tool.tgz\n${LIST}${LIST}`,
      'a digest alone': `${S512}\n`,
      'the digest of a pipe': `${S256}  -\n`,
    }),
  )('is read with %s', async (_, list) => {
    expect((await withList(list).unpack()).tree).toEqual(TREE);
  });

  const tools = [['sha256sum'], ['sha512sum', '--tag'], ['sha256sum', '-b', '--zero'], ['openssl', 'dgst', '-sha512']];
  test.each(tools.filter(([tool]) => has(tool)))(
    'is read as %s %s writes it, whatever the name',
    async (tool, ...flags) => {
      for (const name of [
        'tool (1) = é.tgz',
        'back\\slash.tgz',
        ...(tool.endsWith('sum') && flags.length < 2 ? ['new\nline.tgz'] : []),
      ]) {
        const box = sandbox();
        const source = box.save(name, ARCHIVE);
        const checksum = pathToFileURL(box.save('SUMS', execFileSync(tool, [...flags, name], { cwd: box.root })));
        expect((await box.unpack(source, { checksum })).tree).toEqual(TREE);
      }
    },
  );

  test('names a file in a legacy code page, or with decomposed letters', async () => {
    const line = `${S256}  café.tgz`;
    for (const list of [Buffer.from(line, 'latin1'), line.normalize('NFD')]) {
      expect((await withList(list, 'café.tgz').unpack()).tree).toEqual(TREE);
    }
  });

  test.each([
    ['another digest', `${WRONG}  tool.tgz`, /its SHA-256 is .*checksum list/],
    ['one of two algorithms wrong', `${WRONG}  tool.tgz\n${S512}  tool.tgz`, /its SHA-256 is/],
    ['two digests', `${LIST}${WRONG}  ./old/tool.tgz`, /two different digests for "tool.tgz"/],
    [
      'other names only',
      `${S256}  my-tool.tgz\n${S256}\n`,
      /no SHA-256 or SHA-512 for "tool.tgz", only for "my-tool.tgz"/,
    ],
    ['a weak digest only', `${digest('sha1')}  tool.tgz`, /holds no SHA-256 or SHA-512/],
    ['a page of HTML', '<html>Not found</html>', /holds no SHA-256/],
    ['nothing', '', /holds no SHA-256/],
  ])('with %s refuses the archive', async (_, list, message) => {
    expect(await withList(list).refuse()).toMatchObject({
      code: 'digest-mismatch',
      message: expect.stringMatching(message),
    });
  });

  test.for(['files/tool.tgz/download', 'files/dist%2Ftool.tgz/raw?ref=main'])(
    'names the file behind %s',
    async (path, t) => {
      const [box, { url }] = [sandbox(), await serve(t, (_, response) => response.end(ARCHIVE))];
      const wrong = box.save('WRONG', LIST.replace(S256, WRONG));
      expect((await box.refuse(`${url}/${path}`, { checksum: wrong })).message).toContain('its SHA-256 is');
      expect((await box.unpack(`${url}/${path}`, { checksum: box.save('SUMS', LIST) })).tree).toEqual(TREE);
    },
  );

  test('tells files of one name apart by their directories', async () => {
    const box = sandbox();
    mkdirSync(join(box.root, 'linux'));
    const checksum = box.save('SUMS', `${WRONG}  darwin/tool.tgz\n${S256}  linux/tool.tgz\n`);
    expect((await box.unpack(box.save('linux/tool.tgz', ARCHIVE), { checksum })).tree).toEqual(TREE);
  });

  test('serves several archives, or each has its own by a template', async () => {
    const box = sandbox();
    const source = ['tool.tgz', 'unlisted.tgz'].map((name) => box.save(name, ARCHIVE));
    const outcomes = async (checksum) => {
      const { report } = await extract({ source, checksum, dryRun: true }).catch((error) => error);
      return report.archives.map(({ status, error }) => error?.code ?? status);
    };
    box.save('sha256-tool.txt', S256);
    expect(await outcomes(box.save('SUMS', LIST))).toEqual(['checked', 'digest-mismatch']);
    expect(await outcomes(join(box.root, 'sha256-{name}.txt'))).toEqual(['checked', 'source-failed']);
  });

  test('that is missing is named, unless the archive is missing too', async () => {
    expect((await refusal(ARCHIVE, { checksum: 'no-such-list' })).message).toContain(
      'the checksum list "no-such-list"',
    );
    expect((await refusal('no-such.tgz', { checksum: 'no-such-list' })).message).not.toContain('list');
  });
});
