// What each system makes of a file name. Pure functions, so every system's rules can be applied on any other.
import { baseOf } from '../entry/paths.ts';
import { quote } from '../report/text.ts';

export const PLATFORMS = ['windows', 'linux', 'macos'] as const;

export type Platform = (typeof PLATFORMS)[number];

const PLATFORM_NAMES: Record<Platform, string> = { linux: 'Linux', macos: 'macOS', windows: 'Windows' };

export const HOST_PLATFORM: Platform =
  ({ win32: 'windows', darwin: 'macos' } as const)[process.platform as string] ?? 'linux';

// biome-ignore lint/suspicious/noControlCharactersInRegex: Windows forbids them
const WINDOWS_FORBIDDEN = /[\x00-\x1f<>:"|?*\\]/;
const WINDOWS_DEVICE = /^(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[0-9¹²³]) *(\.|$)/i;
// The form of the 8.3 alias that NTFS gives a longer name, such as PROGRA~1.
const NTFS_SHORT_NAME = /^(?=[^.]{3,8}(\.|$))[^.]+~[1-9]\d*(\.[^.]{1,3})?$/;
// HFS+ leaves these out when it compares names.
const MACOS_IGNORED = /[\u200c-\u200f\u202a-\u202e\u206a-\u206f\ufeff]/g;

const MAX_NAME_LENGTH = 255;

const RULES: Record<Platform, (name: string) => string | undefined> = {
  linux: (name) => (Buffer.byteLength(name) > MAX_NAME_LENGTH ? 'is longer than 255 bytes' : undefined),
  macos(name) {
    if (name.normalize('NFD').length > MAX_NAME_LENGTH) return 'is longer than 255 characters';
    return /^\.{0,2}$/.test(name.replace(MACOS_IGNORED, '')) ? 'is an invisible spelling of a directory' : undefined;
  },
  windows(name) {
    const forbidden = WINDOWS_FORBIDDEN.exec(name);
    if (forbidden) return `holds the character ${quote(forbidden[0])}`;
    if (WINDOWS_DEVICE.test(name)) return 'is the name of a device';
    if (/[. ]$/.test(name)) return 'ends with a dot or a space';
    return name.length > MAX_NAME_LENGTH ? 'is longer than 255 characters' : undefined;
  },
};

/** Why a normalised path cannot be used on `platform`, if it cannot. */
export function nameProblem(path: string, platform: Platform): string | undefined {
  return firstProblem(path, platform, RULES[platform]);
}

/** Like `nameProblem`, for a check that cannot see the destination: a name that could be an alias there counts too. */
export function possibleNameProblem(path: string, platform: Platform): string | undefined {
  const aliasProblem = (name: string) =>
    platform === 'windows' && NTFS_SHORT_NAME.test(name) ? 'could be the 8.3 alias of another file' : undefined;
  return firstProblem(path, platform, (name) => RULES[platform](name) ?? aliasProblem(name));
}

/** Whether a path's last name could be an 8.3 alias anywhere. Samba and Wine put a hash after the tilde. */
export function mayBeShortName(path: string): boolean {
  return path.includes('~') && /^(?=.*~)[^.]{1,8}(\.[^.]{1,3})?$/s.test(baseOf(path));
}

function firstProblem(path: string, platform: Platform, rule: (name: string) => string | undefined) {
  for (const name of path.split('/')) {
    const problem = rule(name);
    if (problem) return `is not valid on ${PLATFORM_NAMES[platform]}: ${name === path ? 'it' : quote(name)} ${problem}`;
  }
  return undefined;
}

/** Equal for two paths that are one file where case or Unicode form is ignored. */
export function foldName(path: string): string {
  if (!/[^ -~]/.test(path)) return path.toUpperCase();
  return path.replace(MACOS_IGNORED, '').normalize('NFD').toLowerCase().toUpperCase().normalize('NFD');
}
