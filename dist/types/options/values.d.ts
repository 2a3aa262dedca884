/** Turns a value, typed by a person or passed by a program, into a setting. Throws what it expected instead. */
export interface Kind<T> {
    /** How a front collects it: a flag without a value, a repeatable flag, or a single value. */
    readonly shape: 'boolean' | 'list' | 'single';
    /** What help text shows in place of the value. */
    readonly placeholder: string;
    parse(value: unknown): T;
}
export declare function single<T>(placeholder: string, parse: (text: string) => T): Kind<T>;
/** The items of a list: one a line, in a string or in each string of an array. */
export declare function lines(value: unknown): string[];
export declare function list<T>(placeholder: string, parse: (line: string) => T): Kind<T[]>;
export declare function text(placeholder: string, parse?: (value: string) => string): Kind<string>;
export declare function keyword<const T extends string>(...words: T[]): Kind<T>;
export declare const boolean: Kind<boolean>;
export declare function wholeNumber(least: number): Kind<number>;
export declare const ratio: Kind<number>;
export declare const byteSize: Kind<number>;
export declare const digest: Kind<string>;
export declare const encoding: Kind<string>;
/** S3 object tags: `key=value` lines, or an object. */
export declare const tags: Kind<Record<string, string>>;
/** HTTP headers: `Name: value` lines, an object, or pairs as `Headers` gives them. They are secrets, so none is quoted. */
export declare const requestHeaders: Kind<Record<string, string>>;
