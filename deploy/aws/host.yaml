AWSTemplateFormatVersion: "2010-09-09"
Description: One xyz daemon's machine, with a volume and an address that outlive it. Nested in aggregator.yaml, coordinator.yaml and relay.yaml.

Parameters:
  Daemon: { Type: String, AllowedValues: [aggregator, coordinator, relay] }
  InstanceType: { Type: String }
  Image: { Type: "AWS::EC2::Image::Id" }
  Subnet: { Type: "AWS::EC2::Subnet::Id" }
  Zone: { Type: "AWS::EC2::AvailabilityZone::Name" }
  SecurityGroup: { Type: "AWS::EC2::SecurityGroup::Id" }
  Bucket: { Type: String, AllowedPattern: "[a-z0-9.-]{3,63}" }
  Bundle: { Type: String, AllowedPattern: "[0-9a-f]{64}" }
  VolumeGiB: { Type: Number }
  ExistingVolume: { Type: String, AllowedPattern: "(vol-[0-9a-f]+)?" }

Conditions:
  NewVolume: !Equals [!Ref ExistingVolume, ""]

Resources:
  Volume:
    Type: AWS::EC2::Volume
    Condition: NewVolume
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      AvailabilityZone: !Ref Zone
      Encrypted: true
      Size: !Ref VolumeGiB
      VolumeType: gp3
      Tags: [{ Key: Name, Value: !Sub "xyz ${Daemon} state" }]

  Address:
    Type: AWS::EC2::EIP
    Properties:
      Domain: vpc

  Role:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - { Effect: Allow, Action: "sts:AssumeRole", Principal: { Service: ec2.amazonaws.com } }
      Policies:
        - PolicyName: host
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              # The managed policy for this would also let it read every parameter in the account.
              - Sid: SessionManager
                Effect: Allow
                Action:
                  - ssm:UpdateInstanceInformation
                  - ssmmessages:CreateControlChannel
                  - ssmmessages:CreateDataChannel
                  - ssmmessages:OpenControlChannel
                  - ssmmessages:OpenDataChannel
                Resource: "*"
              # Any bundle, so that the old one can come back in a rollback.
              - Sid: Bundles
                Effect: Allow
                Action: s3:GetObject
                Resource: !Sub arn:${AWS::Partition}:s3:::${Bucket}/xyz-*.tar.gz
              - Sid: OwnVolumeAndAddress
                Effect: Allow
                Action: [ec2:AttachVolume, ec2:AssociateAddress]
                Resource:
                  - !Sub
                    - arn:${AWS::Partition}:ec2:${AWS::Region}:${AWS::AccountId}:volume/${Id}
                    - Id: !If [NewVolume, !Ref Volume, !Ref ExistingVolume]
                  - !Sub arn:${AWS::Partition}:ec2:${AWS::Region}:${AWS::AccountId}:elastic-ip/${Address.AllocationId}
              - Sid: ToOwnInstance
                Effect: Allow
                Action: [ec2:AttachVolume, ec2:AssociateAddress]
                Resource:
                  - !Sub arn:${AWS::Partition}:ec2:${AWS::Region}:${AWS::AccountId}:instance/*
                  - !Sub arn:${AWS::Partition}:ec2:${AWS::Region}:${AWS::AccountId}:network-interface/*
                Condition:
                  StringEquals: { "aws:ResourceTag/xyz-stack": !Ref "AWS::StackName" }
              - Sid: Signal
                Effect: Allow
                Action: cloudformation:SignalResource
                Resource: !Ref AWS::StackId

  Profile:
    Type: AWS::IAM::InstanceProfile
    Properties:
      Roles: [!Ref Role]

  Launch:
    Type: AWS::EC2::LaunchTemplate
    Properties:
      LaunchTemplateData:
        ImageId: !Ref Image
        InstanceType: !Ref InstanceType
        IamInstanceProfile: { Arn: !GetAtt Profile.Arn }
        MetadataOptions: { HttpEndpoint: enabled, HttpTokens: required, HttpPutResponseHopLimit: 1 }
        BlockDeviceMappings:
          - DeviceName: /dev/sda1
            Ebs: { Encrypted: true, VolumeSize: 16, VolumeType: gp3, DeleteOnTermination: true }
        NetworkInterfaces:
          # It needs an address of its own until it has taken over the stable one.
          - { DeviceIndex: 0, AssociatePublicIpAddress: true, Groups: [!Ref SecurityGroup] }
        TagSpecifications:
          - ResourceType: instance
            Tags:
              - { Key: Name, Value: !Sub "xyz ${Daemon}" }
              - { Key: xyz-stack, Value: !Ref "AWS::StackName" }
          - ResourceType: network-interface
            Tags: [{ Key: xyz-stack, Value: !Ref "AWS::StackName" }]
        UserData:
          Fn::Base64: !Sub
            - |
              #!/bin/bash
              set -euo pipefail
              export AWS_DEFAULT_REGION='${AWS::Region}' AWS_MAX_ATTEMPTS=10 PATH="$PATH:/snap/bin"
              instance=$(cat /var/lib/cloud/data/instance-id)
              signal() {
                aws cloudformation signal-resource --stack-name '${AWS::StackId}' \
                  --logical-resource-id Group --unique-id "$instance" --status "$1"
              }
              trap 'signal FAILURE' ERR
              snap wait system seed.loaded
              for _ in 1 2 3 4 5; do
                if snap install aws-cli --classic; then break; fi
                sleep 20
              done
              mkdir -p /opt/xyz
              cd /opt/xyz
              aws s3 cp --no-progress 's3://${Bucket}/xyz-${Bundle}.tar.gz' bundle.tar.gz
              echo '${Bundle}  bundle.tar.gz' | sha256sum --check
              tar --extract --gzip --file bundle.tar.gz
              ./boot '${Daemon}' "$instance" '${VolumeId}' '${Address.AllocationId}'
              # Nothing waits for this when the group replaces a failed instance by itself.
              signal SUCCESS || true
            - VolumeId: !If [NewVolume, !Ref Volume, !Ref ExistingVolume]

  # A group of one ends the old instance before it starts the new. CloudFormation would replace a
  # plain instance in the other order, and fail on the attached volume.
  Group:
    Type: AWS::AutoScaling::AutoScalingGroup
    CreationPolicy:
      ResourceSignal: { Count: 1, Timeout: PT30M }
    UpdatePolicy:
      AutoScalingRollingUpdate:
        MaxBatchSize: 1
        MinInstancesInService: 0
        PauseTime: PT30M
        WaitOnResourceSignals: true
        SuspendProcesses: [HealthCheck, ReplaceUnhealthy]
    Properties:
      MinSize: "1"
      MaxSize: "1"
      VPCZoneIdentifier: [!Ref Subnet]
      LaunchTemplate:
        LaunchTemplateId: !Ref Launch
        Version: !GetAtt Launch.LatestVersionNumber

Outputs:
  Address:
    Value: !Ref Address
  Volume:
    Value: !If [NewVolume, !Ref Volume, !Ref ExistingVolume]
