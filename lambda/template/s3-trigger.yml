# trigger=s3: the bucket invokes the function.
events:
  # No suffix rules: they match one letter case only, and the handler skips what is not a tarball.
  - s3:
      bucket: ${self:custom.bucket.nameInEvent}
      existing: ${self:custom.given.existingBucket}
      event: s3:ObjectCreated:*
      rules:
        - prefix: ${self:custom.given.uploadFilter}
# The framework fills it in.
notification: {}
resources: ${self:custom.bucket.s3TriggerResources}
