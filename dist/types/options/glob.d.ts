export { matcher } from './glob-syntax.js';
export interface Glob {
    text: string;
    /** Plain text that every path it covers must hold. */
    literals?: string[];
    /** Whether it can match the `./` before a name, as a pattern of tar's does that begins with a star. */
    matchesPrefix?: boolean;
    /** Whether it is no pattern, but a member that was named as in tar. */
    isMember?: boolean;
    /** Whether a normalised path matches, or lies in a directory that does. */
    covers(path: string): boolean;
}
/** A glob without the `./` or `/` before it and the slash after it, which paths here never have. */
export declare function bareGlob(text: string): string;
export declare function parseGlob(text: string): Glob;
/** On Windows a backslash separates. Before a sign it may be an escape as well, and then either reading matches. */
export declare function readAsTyped(text: string, read: (text: string) => Glob): Glob;
/** A member as tar takes one: a path from the top, in which no sign is special. */
export declare function memberGlob(name: string): Glob;
export declare function parseTopDirectory(text: string): string;
