export declare const PLATFORMS: readonly ['windows', 'linux', 'macos'];
export type Platform = (typeof PLATFORMS)[number];
export declare const HOST_PLATFORM: Platform;
/** Why a normalised path cannot be used on `platform`, if it cannot. */
export declare function nameProblem(path: string, platform: Platform): string | undefined;
/** Like `nameProblem`, for a check that cannot see the destination: a name that could be an alias there counts too. */
export declare function possibleNameProblem(path: string, platform: Platform): string | undefined;
/** Whether a path's last name could be an 8.3 alias anywhere. Samba and Wine put a hash after the tilde. */
export declare function mayBeShortName(path: string): boolean;
/** Equal for two paths that are one file where case or Unicode form is ignored. */
export declare function foldName(path: string): string;
