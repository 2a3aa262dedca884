# Where events go when their retries have run out, and who hears of failures.
Parameters:
  AlarmAddress:
    Type: String
    Default: ${self:custom.given.alarmEmail}

Conditions:
  HasAlarmEmail: !Not [!Equals [!Ref AlarmAddress, none]]

Resources:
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
    Properties: &alarm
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

  # A function that is killed logs no metric of its own.
  ErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: *alarm
      AlarmDescription: The function crashed, ran out of memory or time, or threw to be retried.
      Namespace: AWS/Lambda
      MetricName: Errors
      # Lambda dates an error by the start of its invocation, which may lie 15 minutes back.
      EvaluationPeriods: 5
      DatapointsToAlarm: 1

  FailureQueueAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: *alarm
      AlarmDescription: An event used up its retries, and waits in the failure queue.
      Namespace: AWS/SQS
      MetricName: ApproximateNumberOfMessagesVisible
      Dimensions:
        - Name: QueueName
          Value: !GetAtt FailureQueue.QueueName
      Statistic: Maximum

Outputs:
  FailureQueueUrl:
    Value: !Ref FailureQueue
  AlarmTopicArn:
    Value: !Ref AlarmTopic
