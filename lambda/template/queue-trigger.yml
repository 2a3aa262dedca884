# trigger=queue: a rule on the default bus fills a queue, which the function reads. The bucket does not notify the queue
# itself, because S3 refuses that beside the notification of trigger=s3, and an update makes the new one first.
events: []
notification: ${file(./lambda/template/eventbridge-trigger.yml):notification}
resources:
  Resources:
    UploadQueueRule:
      Type: AWS::Events::Rule
      Properties:
        EventPattern: ${file(./lambda/template/eventbridge-trigger.yml):pattern}
        Targets:
          - Id: queue
            Arn: !GetAtt UploadQueue.Arn

    UploadQueue:
      Type: AWS::SQS::Queue
      Properties:
        MessageRetentionPeriod: 1209600
        SqsManagedSseEnabled: true
        VisibilityTimeout: ${self:custom.given.visibilityTimeout}
        RedrivePolicy:
          deadLetterTargetArn: !GetAtt DeadLetterQueue.Arn
          maxReceiveCount: 5

    UploadQueuePolicy:
      Type: AWS::SQS::QueuePolicy
      Properties:
        Queues: [!Ref UploadQueue]
        PolicyDocument:
          Version: '2012-10-17'
          Statement:
            - Effect: Allow
              Action: sqs:SendMessage
              Principal:
                Service: events.amazonaws.com
              Resource: !GetAtt UploadQueue.Arn
              Condition:
                ArnEquals:
                  aws:SourceArn: !GetAtt UploadQueueRule.Arn

    ReadQueuePolicy:
      Type: AWS::IAM::RolePolicy
      Properties:
        RoleName: !Ref IamRoleLambdaExecution
        PolicyName: queue
        PolicyDocument:
          Version: '2012-10-17'
          Statement:
            - Effect: Allow
              Action: [sqs:ReceiveMessage, sqs:DeleteMessage, sqs:GetQueueAttributes]
              Resource: !GetAtt UploadQueue.Arn

    UploadQueueMapping:
      Type: AWS::Lambda::EventSourceMapping
      DependsOn: ReadQueuePolicy
      Properties:
        EventSourceArn: !GetAtt UploadQueue.Arn
        FunctionName: !GetAtt UntarLambdaFunction.Arn
        # An archive that waited behind another in a batch would use up its deliveries without being tried.
        BatchSize: 1
        FunctionResponseTypes: [ReportBatchItemFailures]
        ScalingConfig: ${self:custom.given.queueScaling, null}

    DeadLetterQueue:
      Type: AWS::SQS::Queue
      Properties:
        MessageRetentionPeriod: 1209600
        SqsManagedSseEnabled: true

    DeadLetterQueueAlarm:
      Type: AWS::CloudWatch::Alarm
      Properties:
        AlarmDescription: A message used up its deliveries, and waits in the dead-letter queue.
        Namespace: AWS/SQS
        MetricName: ApproximateNumberOfMessagesVisible
        Dimensions:
          - Name: QueueName
            Value: !GetAtt DeadLetterQueue.QueueName
        Statistic: Maximum
        Period: 300
        EvaluationPeriods: 1
        Threshold: 0
        ComparisonOperator: GreaterThanThreshold
        TreatMissingData: notBreaching
        AlarmActions: [!Ref AlarmTopic]

  Outputs:
    UploadQueueUrl:
      Value: !Ref UploadQueue
    DeadLetterQueueArn:
      Value: !GetAtt DeadLetterQueue.Arn
