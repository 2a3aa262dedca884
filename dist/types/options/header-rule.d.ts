export declare const METADATA_PREFIX = "x-amz-meta-";
/** The headers that a rule may set besides metadata, and the SDK's name for each. */
export declare const HEADER_FIELDS: {
    readonly 'content-type': 'ContentType';
    readonly 'content-encoding': 'ContentEncoding';
    readonly 'content-disposition': 'ContentDisposition';
    readonly 'content-language': 'ContentLanguage';
    readonly 'cache-control': 'CacheControl';
};
export interface HeaderRule {
    appliesTo(path: string): boolean;
    /** In lower case. */
    name: string;
    value: string;
}
/** Parses `glob => Name: value`. */
export declare function parseHeaderRule(text: string): HeaderRule;
