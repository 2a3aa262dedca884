# existingBucket=true. CloudFormation cannot change a bucket that is not the stack's, so prepare-bucket.cjs does.
nameInEvent: ${self:custom.given.bucket}
s3TriggerResources:
  extensions:
    # The framework's resources, which add the notification. It gives each a DependsOn that a GetAtt already implies.
    UntarCustomS31:
      DependsOn: [PrepareBucket]
      Metadata: &redundantDependsOn
        cfn-lint:
          config:
            ignore_checks: [W3005]
    CustomDashresourceDashexistingDashs3LambdaFunction:
      Metadata: *redundantDependsOn
resources:
  Resources:
    PrepareBucket:
      Type: Custom::PrepareBucket
      Properties:
        ServiceToken: !GetAtt PrepareBucketFunction.Arn
        ServiceTimeout: 300
        Bucket: ${self:custom.given.bucket}
        FunctionArn: !GetAtt UntarLambdaFunction.Arn
        Prefix: ${self:custom.given.uploadFilter}
        Trigger: ${self:custom.given.trigger}

    PrepareBucketFunction:
      Type: AWS::Lambda::Function
      Properties:
        Description: Prepares the notifications of an existing bucket, at each deployment of safe-untar that changes them
        Runtime: ${self:provider.runtime}
        Handler: index.handler
        Timeout: 60
        MemorySize: 256
        Role: !GetAtt PrepareBucketRole.Arn
        Code:
          ZipFile: ${file(./scripts/deploy-params.cjs):prepareBucketCode}

    PrepareBucketRole:
      Type: AWS::IAM::Role
      Properties:
        AssumeRolePolicyDocument:
          Version: '2012-10-17'
          Statement:
            - Effect: Allow
              Action: sts:AssumeRole
              Principal:
                Service: lambda.amazonaws.com
        Policies:
          - PolicyName: notifications
            PolicyDocument:
              Version: '2012-10-17'
              Statement:
                - Effect: Allow
                  Action: [s3:GetBucketNotification, s3:PutBucketNotification]
                  Resource: !Sub ${self:custom.sourceArn}
