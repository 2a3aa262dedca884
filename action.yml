name: safe-untar
description: Unpack tarballs from files, artifacts, URLs or S3, exactly and safely, in one step
branding:
  icon: package
  color: green

inputs:
  archive:
    description: 'What to unpack, one a line: a path, a glob, a directory of tarballs, an HTTP(S) URL or an s3:// key'
  artifact:
    description: In place of archive, names or globs of artifacts, one a line; a leading ! excludes. The tarballs in them are unpacked
  run-id:
    description: The workflow run that holds the artifacts, if it is not this one
  repository:
    description: The owner/name of the repository that run-id belongs to, if it is not this one
  github-token:
    description: Reads the artifacts of run-id, and is used for nothing else
    default: ${{ github.token }}
  authorization:
    description: The Authorization header for URLs in archive, such as "Bearer TOKEN". It never follows a redirect to another origin
  request-headers:
    description: 'Further headers for URLs in archive, as Name: value, one a line. They are masked, and never follow a redirect to another origin'
  cache:
    description: Keep archives from URLs and S3 in the Actions cache
    default: 'false'
  if-not-found:
    description: What to do about an archive or artifact that does not exist (error, warn, ignore)
    default: error
  add-to-path:
    description: Directories under the destination to add to the PATH of later steps, one a line
  summary:
    description: Write a job summary
    default: 'true'
  destination:
    description: A directory or s3://bucket/prefix/. {name} is the archive's name without its endings; an S3 source also has
      {bucket}, {key} and {dir}. {artifact} is the name of the artifact that holds it
    default: .
  include:
    description: Unpack only the entries that match. A glob that matches nothing is an error. One a line
  exclude:
    description: Leave out the entries that match. One a line
  absolute-paths:
    description: Drop the root or drive of an absolute name, or refuse the archive (strip, reject)
    default: strip
  strip-components:
    description: Drop this many leading components of each path
    default: '0'
  count-dot:
    description: Whether strip-components counts a leading ./ as tar does. Unset, it does not, and an archive that would lose a file that way is refused
  rename:
    description: Change paths by old/dir => new/dir or s/regex/replacement/flags, in order. One a line
  macos-metadata:
    description: What to do with the AppleDouble files that macOS adds (skip, keep)
    default: skip
  name-encoding:
    description: 'Decode names that are not valid UTF-8: latin1, gbk, shift_jis and others'
  top-directory:
    description: Require that all entries lie in one top directory that matches this name or glob
  portability:
    description: Require names that work on Windows, macOS and Linux; strict also requires plain ASCII ustar (off, names, strict)
    default: 'off'
  links:
    description: What to do with symlinks and hard links (keep, copy, skip)
    default: keep
  unsafe-links:
    description: What to do with symlinks that point outside the destination; rebase takes the top of the archive as / (reject, skip, keep, rebase)
    default: reject
  overwrite:
    description: What to do when a file or object is already there (always, never, error)
    default: always
  mtime:
    description: Keep the archive's times, or use the present (keep, now)
    default: keep
  sha256:
    description: The expected SHA-256 of the archive as stored
  checksum:
    description: The archive's SHA-256 or SHA-512, or a file, URL or s3:// key of a list such as SHA256SUMS that names it
  join:
    description: Read the archives named as the parts of one, as split leaves them
    default: 'false'
  allow-unterminated:
    description: Accept an uncompressed tar that has no end marker
    default: 'false'
  ignore-zeros:
    description: Read on past an end marker, as tar -i does, for tars that were joined
    default: 'false'
  max-entries:
    description: The most entries in an archive; 0 lifts the limit
    default: '2000000'
  max-size:
    description: The most bytes an archive may expand to; 0 lifts the limit
    default: 256 GiB
  max-ratio:
    description: The highest compression ratio, judged once 1 GiB has come out; 0 lifts the limit
    default: '200'
  max-window:
    description: The largest window that a decoder may keep in memory; 0 lifts the limit
    default: 128 MiB
  dry-run:
    description: Read and check everything, and write nothing but the manifest and the index
    default: 'false'
  manifest:
    description: A file or s3:// key that gets one JSON line for each entry
  write-index:
    description: A file or s3:// key that gets an index of the archive, for the index option
  index:
    description: A file, URL or s3:// key of an index from write-index. Only the ranges that hold selected entries are read
  concurrency:
    description: Archives at once on disk; requests at once on S3
  connections:
    description: Range requests at once for one remote archive; 1 is a single stream
  verify-first:
    description: On S3, check the whole archive before the first upload
    default: 'true'
  cache-control:
    description: The Cache-Control of each S3 object
  storage-class:
    description: The storage class of each S3 object
  kms-key-id:
    description: The KMS key that encrypts each S3 object
  tags:
    description: Tags for each S3 object. One a line
  headers:
    description: 'Set headers of S3 objects by glob => Name: value; the later rule wins. One a line'
  prune:
    description: After success, delete what the archive did not write under the S3 prefix
    default: 'false'

outputs:
  destination:
    description: Where the files went, as an absolute path or an s3:// prefix. One a line if there are several
  files:
    description: How many files were unpacked
  bytes:
    description: The sum of their sizes
  sha256:
    description: The SHA-256 of each archive that passed, one a line
  found:
    description: true if at least one archive was found, else false
  cache-hit:
    description: true if every remote archive came from the cache, else false
  report:
    description: The report as JSON, with a status, counts, warnings and any error for each archive

runs:
  using: node24
  main: dist/action.js
