# existingBucket=false
nameInEvent: uploads
s3TriggerResources: {}
resources:
  Resources:
    S3BucketUploads:
      Type: AWS::S3::Bucket
      # It outlives the stack, except after a first deployment that fails, where it would block the next try.
      DeletionPolicy: RetainExceptOnCreate
      UpdateReplacePolicy: Retain
      Properties:
        BucketName: ${self:custom.given.bucket}
        NotificationConfiguration: ${self:custom.trigger.notification}
        LifecycleConfiguration:
          Rules:
            # A function that is killed cannot abort its uploads.
            - Id: abort-unfinished-uploads
              Status: Enabled
              AbortIncompleteMultipartUpload:
                DaysAfterInitiation: 2
            # What a failed or stopped execution leaves. It can be redriven for 14 days.
            - Id: expire-working-objects
              Status: Enabled
              Prefix: ${self:custom.workPrefix}
              ExpirationInDays: 21
              NoncurrentVersionExpiration:
                NoncurrentDays: 1
