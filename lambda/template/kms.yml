# The KMS keys that the function may use.
Parameters:
  KmsKeyArn:
    Type: String
    Default: ${self:custom.given.kmsKeyArn}
  SecondKmsKeyArn:
    Type: String
    Default: ${self:custom.given.secondKmsKeyArn}

Conditions:
  HasKmsKey: !Not [!Equals [!Ref KmsKeyArn, none]]
  HasSecondKmsKey: !Not [!Equals [!Ref SecondKmsKeyArn, none]]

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

  SecondKmsPolicy:
    Type: AWS::IAM::RolePolicy
    Condition: HasSecondKmsKey
    Properties:
      RoleName: !Ref IamRoleLambdaExecution
      PolicyName: second-kms
      PolicyDocument:
        Version: '2012-10-17'
        Statement:
          - Effect: Allow
            Action: [kms:Decrypt, kms:GenerateDataKey]
            Resource: !Ref SecondKmsKeyArn
