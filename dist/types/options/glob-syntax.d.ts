/** macOS stores accents decomposed, and nobody types them that way. */
export declare function composed(name: string): string;
/**
 * Matches one whole name or path. Brackets, braces, groups and quotes also match themselves, since names such as
 * `[id]` hold them. Wildcards match a leading dot unless `dot` is false.
 */
export declare function matcher(glob: string, dot?: boolean): (name: string) => boolean;
/** Whether this can match anything but itself. */
export declare function isGlob(text: string): boolean;
/** The runs of plain text that every match holds. */
export declare function literalsOf(glob: string): string[];
/** The globs of the leading components that each stand for one name, and how many names a match can have. */
export declare function shapeOf(glob: string): {
    leading: string[];
    maxDepth: number;
};
/** A class such as `[!a-c]`, for a regular expression. As in fnmatch, a range that runs backwards holds nothing. */
export declare function classItems(set: string, literal: (character: string) => string): {
    not: boolean;
    items: string;
};
