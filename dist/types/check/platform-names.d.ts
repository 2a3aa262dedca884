export declare const PLATFORMS: readonly ['windows', 'linux', 'macos'];
export type Platform = (typeof PLATFORMS)[number];
export declare const HOST_PLATFORM: Platform;
/** Why a normalised path cannot be used on `platform`, if it cannot. */
export declare function nameProblem(path: string, platform: Platform): string | undefined;
/** Equal for two paths that are one file where case or Unicode form is ignored. */
export declare function foldName(path: string): string;
