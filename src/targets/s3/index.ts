// What code outside this folder may use.
export { abandon, type Checkpoint, progressed, type S3Target, s3Target, writesDone } from './target.ts';
export { uploadObject } from './upload-object.ts';
