# Deploy with: npx osls deploy --param bucket=NAME
# docs/lambda.md describes the parameters.
service: safe-untar
frameworkVersion: '4'
configValidationMode: error

plugins:
  - serverless-offline

params:
  default:
    existingBucket: 'false'
    uploadPrefix: incoming/
    destinationBucket: ${param:bucket, ''}
    destinationPrefix: extracted/
    statusPrefix: untar-status/
    memory: 1769 # The least that buys a whole processor.
    timeout: 900
    logRetentionDays: 30
    kmsKeyArn: none
    alarmEmail: none

custom:
  # The parameters above, checked: numbers are numbers, and each prefix ends in one slash.
  given: ${file(./scripts/deploy-params.cjs):checked}
  bucketOfEvent:
    'true': ${self:custom.given.bucket}
    'false': uploads
  # A bucket that the stack made outlives it.
  extensionsOfBucket:
    'true': {}
    'false':
      S3BucketUploads:
        DeletionPolicy: Retain
        UpdateReplacePolicy: Retain
  sourceArn: arn:${AWS::Partition}:s3:::${self:custom.given.bucket}
  destinationArn: arn:${AWS::Partition}:s3:::${self:custom.given.destinationBucket}
  functionName: ${self:service}-${sls:stage}-untar
  functionArn: arn:${AWS::Partition}:lambda:${AWS::Region}:${AWS::AccountId}:function:${self:custom.functionName}
  serverless-offline:
    host: 127.0.0.1
    noSponsor: true

package:
  excludeDevDependencies: false
  patterns:
    - '!**'
    - dist/lambda/**

provider:
  name: aws
  runtime: nodejs24.x
  architecture: arm64
  versionFunctions: false
  logRetentionInDays: ${self:custom.given.logRetentionDays}
  s3:
    # Made only if existingBucket is false.
    uploads:
      name: ${self:custom.given.bucket}
      lifecycleConfiguration:
        Rules:
          # A function that is killed cannot abort its uploads.
          - Id: abort-unfinished-uploads
            Status: Enabled
            AbortIncompleteMultipartUpload:
              DaysAfterInitiation: 2
  iam:
    role:
      statements:
        - Sid: ReadArchives
          Effect: Allow
          Action: [s3:GetObject, s3:GetObjectVersion]
          Resource: !Sub ${self:custom.sourceArn}/${self:custom.given.uploadPrefix}*
        - Sid: KeepStatus
          Effect: Allow
          Action: [s3:GetObject, s3:PutObject]
          Resource: !Sub ${self:custom.sourceArn}/${self:custom.given.statusPrefix}*
        # Links are copies, which read. Prune deletes.
        - Sid: WriteFiles
          Effect: Allow
          Action: [s3:PutObject, s3:PutObjectTagging, s3:AbortMultipartUpload, s3:GetObject, s3:DeleteObject]
          Resource: !Sub ${self:custom.destinationArn}/${self:custom.given.destinationPrefix}*
        # With a condition on the prefix, S3 would answer 403 for a missing key, such as a status not yet written.
        - Sid: TellMissingFromDenied
          Effect: Allow
          Action: s3:ListBucket
          Resource:
            - !Sub ${self:custom.sourceArn}
            - !Sub ${self:custom.destinationArn}
        # Finds the uploads that a killed invocation left open.
        - Sid: SweepUploads
          Effect: Allow
          Action: s3:ListBucketMultipartUploads
          Resource: !Sub ${self:custom.destinationArn}
        - Sid: Continue
          Effect: Allow
          Action: lambda:InvokeFunction
          Resource:
            - !Sub ${self:custom.functionArn}
            - !Sub ${self:custom.functionArn}:*

functions:
  untar:
    name: ${self:custom.functionName}
    description: Unpacks tarballs from S3 into S3
    handler: dist/lambda/index.handler
    memorySize: ${self:custom.given.memory}
    timeout: ${self:custom.given.timeout}
    # Add any other option here, such as UNTAR_STRIP_COMPONENTS: 1
    environment:
      UNTAR_DESTINATION: s3://${self:custom.given.destinationBucket}/${self:custom.given.destinationPrefix}{dir}/{name}/
      UNTAR_STATUS: s3://{bucket}/${self:custom.given.statusPrefix}{key}.json
    destinations:
      onFailure:
        type: sqs
        arn: !GetAtt FailureQueue.Arn
    events:
      # No suffix rules: they match one letter case only, and the handler skips what is not a tarball.
      - s3:
          bucket: ${self:custom.bucketOfEvent.${self:custom.given.existingBucket}}
          existing: ${self:custom.given.existingBucket}
          event: s3:ObjectCreated:*
          rules:
            - prefix: ${self:custom.given.uploadFilter}

resources:
  extensions: ${self:custom.extensionsOfBucket.${self:custom.given.existingBucket}}

  Parameters:
    KmsKeyArn:
      Type: String
      Default: ${self:custom.given.kmsKeyArn}
    AlarmAddress:
      Type: String
      Default: ${self:custom.given.alarmEmail}

  Conditions:
    HasKmsKey: !Not [!Equals [!Ref KmsKeyArn, none]]
    HasAlarmEmail: !Not [!Equals [!Ref AlarmAddress, none]]

  Resources:
    KmsPolicy:
      Type: AWS::IAM::RolePolicy
      Condition: HasKmsKey
      Properties:
        RoleName: !Ref IamRoleLambdaExecution
        PolicyName: kms
        PolicyDocument:
          Version: '2012-10-17'
          Statement:
            - Effect: Allow
              Action: [kms:Decrypt, kms:GenerateDataKey]
              Resource: !Ref KmsKeyArn

    FailureQueue:
      Type: AWS::SQS::Queue
      Properties:
        MessageRetentionPeriod: 1209600 # 14 days, the most that SQS allows.
        SqsManagedSseEnabled: true

    AlarmTopic:
      Type: AWS::SNS::Topic

    AlarmEmail:
      Type: AWS::SNS::Subscription
      Condition: HasAlarmEmail
      Properties:
        TopicArn: !Ref AlarmTopic
        Protocol: email
        Endpoint: !Ref AlarmAddress

    FailuresAlarm:
      Type: AWS::CloudWatch::Alarm
      Properties:
        AlarmDescription: An archive was refused or could not be unpacked. The function's log says why.
        Namespace: safe-untar
        MetricName: Failures
        Dimensions:
          - Name: FunctionName
            Value: !Ref UntarLambdaFunction
        Statistic: Sum
        Period: 300
        EvaluationPeriods: 1
        Threshold: 0
        ComparisonOperator: GreaterThanThreshold
        TreatMissingData: notBreaching
        AlarmActions: [!Ref AlarmTopic]

    FailureQueueAlarm:
      Type: AWS::CloudWatch::Alarm
      Properties:
        AlarmDescription: An event used up its retries, and waits in the failure queue.
        Namespace: AWS/SQS
        MetricName: ApproximateNumberOfMessagesVisible
        Dimensions:
          - Name: QueueName
            Value: !GetAtt FailureQueue.QueueName
        Statistic: Maximum
        Period: 300
        EvaluationPeriods: 1
        Threshold: 0
        ComparisonOperator: GreaterThanThreshold
        TreatMissingData: notBreaching
        AlarmActions: [!Ref AlarmTopic]

  Outputs:
    FailureQueueUrl:
      Value: !Ref FailureQueue
    AlarmTopicArn:
      Value: !Ref AlarmTopic
