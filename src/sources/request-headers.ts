import { invalidOption } from '../report/errors.ts';
import { quote } from '../report/text.ts';

/** What is sent to an address's own origin only, and never shown. */
export interface Credentials {
  /** The value of the Authorization header. */
  authorization?: string | undefined;
  /** Further headers, by name in any case. They may replace Accept and User-Agent. */
  headers?: Readonly<Record<string, string>> | undefined;
}

/** These frame a request, or choose which bytes it gets. */
const SET_BY_THE_DOWNLOAD =
  /^(range|if-(range|match|none-match|(un)?modified-since)|accept-encoding|host|connection|keep-alive|content-length|transfer-encoding|te|upgrade|expect|proxy-(authorization|connection))$/i;
// RFC 9110, 5.6.2.
const NAME = /^[\w!#$%&'*+.^`|~-]+$/;
const NOT_ONE_ASCII_LINE = /[^\t -~]/;

/** Throws `invalid-option` for what cannot be sent. It quotes no value, nor a malformed name, which may hold one. */
export function checkCredentials({ authorization = '', headers = {} }: Credentials): void {
  if (NOT_ONE_ASCII_LINE.test(authorization.trim())) {
    throw invalidOption('invalid authorization: expected one line of ASCII text');
  }
  const invalid = (problem: string) => invalidOption(`invalid request-headers: ${problem}`);
  for (const [name, value] of Object.entries(headers)) {
    if (!NAME.test(name)) throw invalid('expected lines such as "Name: value", with no space or quote in the name');
    if (SET_BY_THE_DOWNLOAD.test(name)) throw invalid(`the download sets ${quote(name)} itself`);
    if (NOT_ONE_ASCII_LINE.test(value.trim()))
      throw invalid(`the value of ${quote(name)} is not one line of ASCII text`);
    if (name.toLowerCase() === 'authorization' && authorization.trim()) {
      throw invalid(`the download sets ${quote(name)} itself, from authorization. Give only one of them`);
    }
  }
}
