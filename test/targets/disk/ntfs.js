// Loaded with --import in front of a bundle, to make Linux find names as NTFS does: in any case, and by 8.3 aliases
// that are handed out as names arrive in a directory. NTFS is JSON: this holds under `root`, on the given `platform`,
// and in staging unless `exactStaging` is set. `root` cannot be made, like a drive's. Each symlink's
// type is printed.
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { basename, join } from 'node:path';

const { root, platform, exactStaging } = JSON.parse(process.env.NTFS);
const real = { ...fs };
/** For each directory's inode, the name behind each alias. */
const tables = new Map();

function aliasesIn(directory, names) {
  const { ino } = real.statSync(directory);
  const table = new Map([...(tables.get(ino) ?? [])].filter(([, name]) => names.includes(name)));
  const taken = (alias) => table.has(alias) || names.some((name) => name.toUpperCase() === alias);
  for (const name of names) {
    if (/^[^. ]{1,8}(\.[^. ]{1,3})?$/.test(name) || [...table.values()].includes(name)) continue;
    const [, stem, ending = ''] = /^\.*(.*?)(\.[^.]*)?$/.exec(name.toUpperCase().replaceAll(' ', ''));
    const numbered = (number) => `${stem.slice(0, 6)}~${number}${ending.slice(0, 4)}`;
    let number = 1;
    while (taken(numbered(number))) number++;
    table.set(numbered(number), name);
  }
  tables.set(ino, table);
  return table;
}

function lookUp(directory, name) {
  if (!real.statSync(directory, { throwIfNoEntry: false })?.isDirectory()) return name;
  if (exactStaging && directory.includes('/.safe-untar-')) return name;
  const names = real.readdirSync(directory);
  const wanted = name.toUpperCase();
  const aliases = platform === 'darwin' ? new Map() : aliasesIn(directory, names);
  return names.find((other) => other.toUpperCase() === wanted) ?? aliases.get(wanted) ?? name;
}

function found(path) {
  if (typeof path !== 'string' || !path.startsWith(`${root}/`)) return path;
  const names = path.slice(root.length).split('/').filter(Boolean);
  return names.reduce((directory, name) => join(directory, lookUp(directory, name)), root);
}

const ONE_PATH = ['open', 'mkdir', 'lstat', 'stat', 'unlink', 'readdir', 'readlink', 'chmod', 'lutimes'];
for (const call of ONE_PATH.map((name) => `${name}Sync`))
  fs[call] = (path, ...rest) => real[call](found(path), ...rest);
for (const call of ['renameSync', 'linkSync', 'copyFileSync']) {
  fs[call] = (from, to, ...rest) => real[call](found(from), found(to), ...rest);
}
fs.symlinkSync = (target, path, type) => {
  if (type) real.writeSync(1, `${basename(path)} is a ${type} link\n`);
  return real.symlinkSync(target, found(path));
};
for (const [module, call] of [
  [fs, 'mkdirSync'],
  [fs.promises, 'mkdir'],
]) {
  const mkdir = module[call];
  module[call] = (path, options) => {
    if (path === root) throw Object.assign(new Error('EPERM'), { code: 'EPERM', errno: -1 });
    return mkdir(path, options);
  };
}
syncBuiltinESMExports();
Object.defineProperty(process, 'platform', { value: platform });
