# aws cloudformation deploy --template-file infra/aws.yaml --stack-name aerolith --capabilities CAPABILITY_IAM \
#   --parameter-overrides BucketName=NAME
AWSTemplateFormatVersion: "2010-09-09"
Description: A private bucket for aerolith, a role for its runs, and a role for reading its products.

Parameters:
  BucketName:
    Type: String
    AllowedPattern: "[a-z0-9][a-z0-9-]{1,61}[a-z0-9]"
    Description: Granules go under granules/, and stores under products/. For Earthdata, make it in us-west-2.
  RunsOn:
    Type: String
    Default: ec2.amazonaws.com
    AllowedValues: [ec2.amazonaws.com, pods.eks.amazonaws.com, ecs-tasks.amazonaws.com]
    Description: The service that runs the Prefect worker and the Dask workers.

Resources:
  Bucket:
    Type: AWS::S3::Bucket
    DeletionPolicy: Retain
    UpdateReplacePolicy: Retain
    Properties:
      BucketName: !Ref BucketName
      BucketEncryption:
        ServerSideEncryptionConfiguration:
          - ServerSideEncryptionByDefault: {SSEAlgorithm: AES256}
      OwnershipControls:
        Rules: [{ObjectOwnership: BucketOwnerEnforced}]
      PublicAccessBlockConfiguration:
        BlockPublicAcls: true
        BlockPublicPolicy: true
        IgnorePublicAcls: true
        RestrictPublicBuckets: true
      LifecycleConfiguration:
        Rules:
          - Status: Enabled
            AbortIncompleteMultipartUpload: {DaysAfterInitiation: 2}

  OnlyOverTls:
    Type: AWS::S3::BucketPolicy
    Properties:
      Bucket: !Ref Bucket
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Deny
            Principal: "*"
            Action: s3:*
            Resource: [!GetAtt Bucket.Arn, !Sub "${Bucket.Arn}/*"]
            Condition:
              Bool: {aws:SecureTransport: "false"}

  WriterRole:
    Type: AWS::IAM::Role
    Properties:
      Description: aerolith's runs. They can read granules, but never change them.
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Principal: {Service: !Ref RunsOn}
            Action: [sts:AssumeRole, sts:TagSession]
      Policies:
        - PolicyName: publish
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow  # Without it, S3 answers 403 for a missing key, where Zarr needs 404.
                Action: s3:ListBucket
                Resource: !GetAtt Bucket.Arn
              - Effect: Allow
                Action: s3:GetObject
                Resource: !Sub "${Bucket.Arn}/granules/*"
              - Effect: Allow
                Action: [s3:GetObject, s3:PutObject, s3:DeleteObject]
                Resource: !Sub "${Bucket.Arn}/products/*"

  WriterProfile:
    Type: AWS::IAM::InstanceProfile
    Properties:
      Roles: [!Ref WriterRole]

  ReaderRole:
    Type: AWS::IAM::Role
    Properties:
      Description: Opening the stores, for those in this account who are allowed to assume it.
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Principal: {AWS: !Sub "arn:${AWS::Partition}:iam::${AWS::AccountId}:root"}
            Action: sts:AssumeRole
      Policies:
        - PolicyName: read
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: s3:ListBucket
                Resource: !GetAtt Bucket.Arn
              - Effect: Allow
                Action: s3:GetObject
                Resource: !Sub "${Bucket.Arn}/products/*"

Outputs:
  Products:
    Value: !Sub "s3://${Bucket}/products"
  WriterRole:
    Value: !GetAtt WriterRole.Arn
  WriterProfile:
    Value: !Ref WriterProfile
  ReaderRole:
    Value: !GetAtt ReaderRole.Arn
