# The state machine that spreads a large archive over many invocations.
Resources:
  FanOutStateMachine:
    Type: AWS::StepFunctions::StateMachine
    # This rule knows no placeholder inside an ARN. The tests check the definition with asl-validator.
    Metadata:
      cfn-lint:
        config:
          ignore_checks: [E3601]
    Properties:
      StateMachineName: ${self:custom.stateMachineName}
      StateMachineType: STANDARD
      RoleArn: !GetAtt FanOutRole.Arn
      # As text, because it holds a null, which a template may not.
      DefinitionString: ${file(./scripts/deploy-params.cjs):stateMachineDefinition}
      DefinitionSubstitutions:
        FunctionArn: !GetAtt UntarLambdaFunction.Arn
        Partition: !Ref AWS::Partition

  FanOutRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: '2012-10-17'
        Statement:
          - Effect: Allow
            Action: sts:AssumeRole
            Principal:
              Service: states.amazonaws.com
            Condition:
              StringEquals:
                aws:SourceAccount: !Ref AWS::AccountId
      Policies:
        - PolicyName: fan-out
          PolicyDocument:
            Version: '2012-10-17'
            Statement:
              - Sid: RunSteps
                Effect: Allow
                Action: lambda:InvokeFunction
                Resource: !GetAtt UntarLambdaFunction.Arn
              # A Distributed Map runs each shard as an execution of the same state machine.
              - Sid: StartShards
                Effect: Allow
                Action: states:StartExecution
                Resource: !Sub ${self:custom.stateMachineArn}
              - Sid: FollowShards
                Effect: Allow
                Action: [states:DescribeExecution, states:StopExecution, states:RedriveExecution]
                Resource:
                  - !Sub ${self:custom.executionArn}:*
                  - !Sub ${self:custom.executionArn}/*

  FailedExecutionsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: An execution of the state machine failed. The archive's status object says why.
      Namespace: AWS/States
      MetricName: ExecutionsFailed
      Dimensions:
        - Name: StateMachineArn
          Value: !Ref FanOutStateMachine
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      Threshold: 0
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

Outputs:
  StateMachineArn:
    Value: !Ref FanOutStateMachine
