// What code outside this folder may use.
export { type Budget, budgetFor } from './bucket-client.ts';
export { type Checkpoint, emptyCheckpoint, progressed, writesDone } from './checkpoint.ts';
export { isCold } from './cold-storage.ts';
export type { CopyOrigin } from './copy.ts';
export { FencedGuard } from './guard.ts';
export { type Part, partsOf } from './multipart.ts';
export { Prefix } from './prefix.ts';
export type { SentParts, SharedUpload } from './shared-upload.ts';
export { abandon, type S3Target, s3Target } from './target.ts';
export { uploadObject } from './upload-object.ts';
export type { Write } from './write.ts';
export { S3Writer } from './writer.ts';
