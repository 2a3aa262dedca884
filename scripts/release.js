// The steps of .github/workflows/release.yml, for the repository in the working directory.
//   check TAG               the tag agrees with package.json, the changelog and dist/
//   assets TAG DIRECTORY    writes the npm package, the Lambda's zip and SHA256SUMS
//   publish TAG DIRECTORY   makes the GitHub release with those files, then moves the major tag
import { execFileSync, spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { createWriteStream, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';

const VERSION_TAG = /^v(\d+)\.\d+\.\d+$/;

const run = (program, args, options) => execFileSync(program, args, { encoding: 'utf8', ...options }).trim();
const git = (...args) => run('git', args);
const readJson = (path) => JSON.parse(readFileSync(path, 'utf8'));

/** The changelog's first section. */
function latestChanges() {
  const [, version, notes = ''] =
    /^## (\S+).*\n([\s\S]*?)(?=^## |(?![\s\S]))/m.exec(readFileSync('CHANGELOG.md', 'utf8')) ?? [];
  return { version, notes: notes.trim() };
}

function check(tag) {
  const changes = latestChanges();
  const versions = {
    'package.json': readJson('package.json').version,
    'package-lock.json': readJson('package-lock.json').version,
    'the top of CHANGELOG.md': changes.version,
  };
  const problems = Object.entries(versions)
    .filter(([, version]) => `v${version}` !== tag)
    .map(([place, version]) => `${place} has version ${version ?? 'none'}`);
  if (!changes.notes) problems.push('the first section of CHANGELOG.md is empty');
  if (!git('tag', '--points-at', 'HEAD').split('\n').includes(tag))
    problems.push('it is not the commit that is checked out');
  if (git('status', '--porcelain')) problems.push('the working tree has changes that are not committed');
  if (spawnSync('npm', ['run', '--silent', 'check-dist'], { stdio: 'inherit' }).status !== 0) {
    problems.push('dist/ is not what the source builds');
  }
  if (problems.length > 0) throw new Error(`${tag} cannot be released:\n- ${problems.join('\n- ')}`);
}

async function assets(tag, directory) {
  mkdirSync(directory, { recursive: true });
  if (readdirSync(directory).length > 0) throw new Error(`${directory} is not empty`);
  run('npm', ['pack', '--silent', '--pack-destination', directory]);
  await zipLambda(join(directory, `${readJson('package.json').name}-lambda-${tag.slice(1)}.zip`));
  const lines = readdirSync(directory).map((name) => `${sha256(join(directory, name))}  ${name}\n`);
  writeFileSync(join(directory, 'SHA256SUMS'), lines.join(''));
}

const sha256 = (path) => createHash('sha256').update(readFileSync(path)).digest('hex');

/** Laid out as a deployment's zip, so the handler is dist/lambda/index.handler. The same files give the same bytes. */
async function zipLambda(path) {
  // Loaded here, since `publish` runs with write access and therefore with no package installed.
  const zip = new (await import('yazl')).default.ZipFile();
  for (const file of git('ls-files', 'dist/lambda').split('\n')) {
    zip.addFile(file, file, { mtime: new Date(2000, 0), mode: 0o100644, forceDosTimestamp: true });
  }
  zip.end();
  await pipeline(zip.outputStream, createWriteStream(path));
}

/** May run again after a failure. The major tag moves last, so no workflow gets a version that has no release. */
function publish(tag, directory) {
  const files = readdirSync(directory).map((name) => join(directory, name));
  const existing = spawnSync('gh', ['release', 'view', tag, '--json', 'isDraft', '--jq', '.isDraft']);
  if (existing.status === 0) {
    run('gh', ['release', 'upload', tag, '--clobber', ...files]);
    // `gh release create` keeps a draft until the files are up, and leaves it if it is killed.
    if (String(existing.stdout).trim() === 'true') run('gh', ['release', 'edit', tag, '--draft=false']);
  } else {
    const flags = ['--verify-tag', '--title', tag, '--notes-file', '-'];
    run('gh', ['release', 'create', tag, ...flags, ...files], { input: latestChanges().notes });
  }
  moveMajorTag(tag);
}

function moveMajorTag(tag) {
  const major = `v${VERSION_TAG.exec(tag)[1]}`;
  const released = versionAt(major);
  if (released?.localeCompare(tag, 'en', { numeric: true }) > 0) {
    return console.log(`${major} stays, since ${released} is newer than ${tag}.`);
  }
  git('push', '--quiet', '--force', 'origin', `${git('rev-parse', `${tag}^{commit}`)}:refs/tags/${major}`);
  console.log(`${major} is now ${tag}.`);
}

/** By its package.json, as a mistyped tag may lie on the same commit. Undefined before the first release. */
function versionAt(major) {
  if (!git('ls-remote', 'origin', `refs/tags/${major}`)) return undefined;
  git('fetch', '--quiet', '--no-tags', 'origin', `refs/tags/${major}`);
  return `v${JSON.parse(git('show', 'FETCH_HEAD:package.json')).version}`;
}

try {
  const [name, ...args] = process.argv.slice(2);
  const step = new Map(Object.entries({ check, assets, publish })).get(name);
  if (step?.length !== args.length) throw new Error('usage: check TAG | assets TAG DIRECTORY | publish TAG DIRECTORY');
  if (!VERSION_TAG.test(args[0])) throw new Error(`${args[0]} is not a version tag, such as v1.2.3`);
  await step(...args);
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
