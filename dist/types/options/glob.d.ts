export interface Glob {
    text: string;
    /** Plain text that every path it covers must hold. */
    literals?: string[];
    /** Whether it can match the `./` before a name, as a pattern of tar's does that begins with a star. */
    matchesPrefix?: boolean;
    /** Whether a normalised path matches, or lies in a directory that does. */
    covers(path: string): boolean;
}
/** macOS stores accents decomposed, and nobody types them that way. */
export declare function composed(name: string): string;
/** Matches one whole name or path. Text that is equal to the glob matches too, whatever signs it holds. */
export declare function matcher(glob: string): (name: string) => boolean;
/** A glob without the `./` or `/` before it and the slash after it, which paths here never have. */
export declare function bareGlob(text: string): string;
export declare function parseGlob(text: string): Glob;
/** On Windows a backslash separates. Before a sign it may be an escape as well, and then either reading matches. */
export declare function readAsTyped(text: string, read: (text: string) => Glob): Glob;
/** The plain text in a pattern, less all from its first group to its last. */
export declare function literalsOf(pattern: string): string[];
/** A member as tar takes one: a path from the top, in which no sign is special. */
export declare function memberGlob(name: string, text?: string): Glob;
export declare function parseTopDirectory(text: string): string;
/** A line of an Action's input that excludes. `!(a|b)` is a glob of its own. */
export declare const EXCLUSION: RegExp;
