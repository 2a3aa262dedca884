# Deploy with: npx osls deploy --param bucket=NAME
# docs/lambda-reference.md describes the parameters.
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
    trigger: s3
    eventBus: default
    maxConcurrency: none
    shardConcurrency: auto # 50, or less than maxConcurrency where that caps the function.
    maxEntries: default
    maxSize: default
    memory: auto # 1769, the least that buys a whole processor, or what maxEntries needs.
    timeout: 900
    logRetentionDays: 30
    kmsKeyArn: none
    secondKmsKeyArn: none
    alarmEmail: none

custom:
  # The parameters above, checked: numbers are numbers, and each prefix ends in one slash.
  given: ${file(./scripts/deploy-params.cjs):checked}
  # What existingBucket and trigger choose between.
  bucket: ${file(./lambda/template/${self:custom.given.bucketKind}-bucket.yml)}
  trigger: ${file(./lambda/template/${self:custom.given.trigger}-trigger.yml)}
  sourceArn: arn:${AWS::Partition}:s3:::${self:custom.given.bucket}
  destinationArn: arn:${AWS::Partition}:s3:::${self:custom.given.destinationBucket}
  functionName: ${self:service}-${sls:stage}-untar
  functionArn: arn:${AWS::Partition}:lambda:${AWS::Region}:${AWS::AccountId}:function:${self:custom.functionName}
  # Spelled out, since the function and the state machine each name the other.
  stateMachineName: ${self:service}-${sls:stage}-fan-out
  statesArn: arn:${AWS::Partition}:states:${AWS::Region}:${AWS::AccountId}
  stateMachineArn: ${self:custom.statesArn}:stateMachine:${self:custom.stateMachineName}
  executionArn: ${self:custom.statesArn}:execution:${self:custom.stateMachineName}
  workPrefix: ${self:custom.given.statusPrefix}.fan-out/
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
  # From maxEntries and maxSize, if they are given.
  environment: ${self:custom.given.limitVariables}
  s3:
    # The rest of it is in lambda/template/new-bucket.yml.
    uploads:
      name: ${self:custom.given.bucket}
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
        - Sid: DeleteWorkingObjects
          Effect: Allow
          Action: s3:DeleteObject
          Resource: !Sub ${self:custom.sourceArn}/${self:custom.workPrefix}*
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
        - Sid: HandOver
          Effect: Allow
          Action: states:StartExecution
          Resource: !Sub ${self:custom.stateMachineArn}
        # Tells a running execution from one that was stopped.
        - Sid: FollowExecutions
          Effect: Allow
          Action: states:DescribeExecution
          Resource: !Sub ${self:custom.executionArn}:*
        - Sid: SendCompletionEvents
          Effect: Allow
          Action: events:PutEvents
          Resource: !Sub arn:${AWS::Partition}:events:${AWS::Region}:${AWS::AccountId}:event-bus/${self:custom.given.eventBus}
          Condition:
            StringEquals:
              events:source: safe-untar

functions:
  untar:
    name: ${self:custom.functionName}
    description: Unpacks tarballs from S3 into S3
    handler: dist/lambda/index.handler
    memorySize: ${self:custom.given.memory}
    timeout: ${self:custom.given.timeout}
    reservedConcurrency: ${self:custom.given.reservedConcurrency, null}
    # Add any other option here, such as UNTAR_STRIP_COMPONENTS: 1
    environment:
      UNTAR_DESTINATION: s3://${self:custom.given.destinationBucket}/${self:custom.given.destinationPrefix}{dir}/{name}/
      UNTAR_STATUS: s3://{bucket}/${self:custom.given.statusPrefix}{key}.json
      UNTAR_EVENT_BUS: ${self:custom.given.eventBus}
      UNTAR_STATE_MACHINE: !Sub ${self:custom.stateMachineArn}
      SAFE_UNTAR_SHARD_CONCURRENCY: ${self:custom.given.shardConcurrency}
    destinations:
      onFailure:
        type: sqs
        arn: !GetAtt FailureQueue.Arn
    events: ${self:custom.trigger.events}

resources:
  - ${self:custom.bucket.resources}
  - ${self:custom.trigger.resources}
  - ${file(./lambda/template/kms.yml)}
  - ${file(./lambda/template/failures.yml)}
  - ${file(./lambda/template/fan-out.yml)}
