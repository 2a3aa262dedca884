name: safe-untar pack
description: Pack files into a tarball and upload it as an artifact, with modes, links and hidden files intact
branding:
  icon: package
  color: green

inputs:
  path:
    description: What to pack, one a line. Files, directories or globs, relative to working-directory; a leading ! excludes
    required: true
  artifact:
    description: The artifact's name, by which the artifact input of safe-untar finds it
    required: true
  exclude:
    description: Globs, one a line. Leave out the entries that match
  working-directory:
    description: The directory that the paths, and so the names in the archive, are relative to
    default: .
  follow-symlinks:
    description: Pack what each symlink leads to, in place of the link
    default: 'false'
  include-hidden-files:
    description: Whether to pack what begins with a dot. Unset, it is packed, with a warning for files such as .env
  if-no-files-found:
    description: What a line of path that matches nothing is (error, warn, ignore). With no file at all, nothing is uploaded
    default: error
  compression:
    description: How to compress the tarball (gzip, zstd, none)
    default: gzip
  retention-days:
    description: After how many days the artifact expires. Unset or 0 is the repository's setting
  overwrite:
    description: Replace this run's artifact of that name, in place of failing
    default: 'false'

outputs:
  artifact-id:
    description: The id of the artifact
  sha256:
    description: The SHA-256 of the tarball, for the sha256 input of safe-untar
  files:
    description: How many files were packed
  bytes:
    description: The sum of their sizes

runs:
  using: node24
  main: ../dist/pack-action.js
