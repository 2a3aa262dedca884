// @actions/artifact takes an unzipped artifact's content type from its name, and has no option for it. A tarball
// uploaded as `site.zip` would be a zip to every client. In the bundle, scripts/action-plugin.js gives the client this
// file in place of its internal/upload/types.js. test/action/pack-choosing.long.test.js fails if an upgrade undoes that.

let contentType = 'application/octet-stream';

export function setContentType(type: string): void {
  contentType = type;
}

export function getMimeType(): string {
  return contentType;
}
