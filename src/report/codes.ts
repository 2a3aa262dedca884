export const ERROR_CODES = [
  'not-an-archive',
  'truncated',
  'corrupt',
  'unsupported',
  'name-encoding',
  'digest-mismatch',
  'invalid-file-name',
  'absolute-file-name',
  'unsafe-path',
  'unsafe-link-target',
  'missing-link-target',
  'path-conflict',
  'limit-exceeded',
  'tarbomb',
  'non-portable-format',
  'non-portable-file-type',
  'non-portable-name-char',
  'non-portable-file-name',
  'check-failed',
  'no-match',
  'already-exists',
  'invalid-option',
  'source-failed',
  'destination-failed',
  'aborted',
] as const;

/** Why an archive, or a whole call, failed. */
export type ErrorCode = (typeof ERROR_CODES)[number];

export type WarningCode =
  | 'absolute-path'
  | 'leading-dot'
  | 'backslash'
  | 'directory-mode'
  | 'unterminated'
  | 'trailing-data'
  | 'unknown-type'
  | 'invalid-metadata'
  | 'nothing-left'
  | 'stripped-file'
  | 'unused-exclusion'
  | 'hidden-files'
  | 'no-files-found'
  | 'unknown-ending'
  | 'ignored-variable'
  | 'shared-destination'
  | 'special-file'
  | 'unsafe-link'
  | 'dangling-link'
  | 'link-cycle'
  | 'limit-exceeded'
  | 'no-entry-points'
  | 'no-ranges'
  | 'cleanup-failed'
  | 'metadata-not-set';
