# trigger=eventbridge: a rule on the default bus invokes the function.
events: []
notification:
  EventBridgeConfiguration:
    EventBridgeEnabled: true
pattern: &pattern
  source: [aws.s3]
  detail-type: [Object Created]
  detail:
    bucket:
      name:
        - ${self:custom.given.bucket}
    object:
      key: ${self:custom.given.keyPatterns}
resources:
  Resources:
    UploadRule:
      Type: AWS::Events::Rule
      Properties:
        EventPattern: *pattern
        Targets:
          - Id: function
            Arn: !GetAtt UntarLambdaFunction.Arn

    UploadRulePermission:
      Type: AWS::Lambda::Permission
      Properties:
        FunctionName: !GetAtt UntarLambdaFunction.Arn
        Action: lambda:InvokeFunction
        Principal: events.amazonaws.com
        SourceArn: !GetAtt UploadRule.Arn
