export type RenameRule = (path: string) => string;
export declare const BACKSLASH_ADVICE: string;
/** Parses `old/dir => new/dir` or `s/regex/replacement/flags`. */
export declare function parseRenameRule(text: string): RenameRule;
