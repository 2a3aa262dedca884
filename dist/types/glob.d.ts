export interface Glob {
    text: string;
    /** Whether a normalised path matches, or lies in a directory that does. */
    covers(path: string): boolean;
}
/** Matches one whole name or path. Text that is equal to the glob matches too, whatever signs it holds. */
export declare function matcher(glob: string): (name: string) => boolean;
/** A glob without the `./` or `/` before it and the slash after it, which paths here never have. */
export declare function bareGlob(text: string): string;
export declare function parseGlob(text: string): Glob;
