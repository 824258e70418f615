AWSTemplateFormatVersion: "2010-09-09"
Description: An xyz relay. See docs/relays.md.

Parameters:
  Vpc: { Type: "AWS::EC2::VPC::Id" }
  Subnet: { Type: "AWS::EC2::Subnet::Id", Description: A public subnet }
  Zone: { Type: "AWS::EC2::AvailabilityZone::Name", Description: The subnet's zone }
  Bucket: { Type: String, Description: Your S3 bucket that holds the bundle }
  Bundle: { Type: String, Description: The hash that deploy/aws/bundle printed }
  Clients: { Type: String, Default: 0.0.0.0/0, Description: Where vehicles connect from }
  InstanceType: { Type: String, Default: t3.small, Description: Any x86-64 type }
  VolumeGiB: { Type: Number, Default: 1, MinValue: 1 }
  ExistingVolume: { Type: String, Default: "", Description: The volume that a deleted stack left }
  Image:
    Type: AWS::SSM::Parameter::Value<AWS::EC2::Image::Id>
    Default: /aws/service/canonical/ubuntu/server/24.04/stable/current/amd64/hvm/ebs-gp3/ami-id

Resources:
  # Empty at first: the others' addresses are known only once their stacks exist.
  Peers:
    Type: AWS::EC2::PrefixList
    Properties:
      PrefixListName: !Sub ${AWS::StackName}-peers
      AddressFamily: IPv4
      MaxEntries: 12

  Firewall:
    Type: AWS::EC2::SecurityGroup
    Properties:
      GroupDescription: xyz relay
      VpcId: !Ref Vpc
      SecurityGroupIngress:
        - { Description: Vehicles, IpProtocol: tcp, FromPort: 7420, ToPort: 7420, CidrIp: !Ref Clients }
      SecurityGroupEgress:
        - { Description: The aggregators, IpProtocol: tcp, FromPort: 7400, ToPort: 7400, DestinationPrefixListId: !Ref Peers }
        - { Description: The coordinator, IpProtocol: tcp, FromPort: 7410, ToPort: 7410, DestinationPrefixListId: !Ref Peers }
        - { Description: AWS and snaps, IpProtocol: tcp, FromPort: 443, ToPort: 443, CidrIp: 0.0.0.0/0 }
        - { Description: Ubuntu updates, IpProtocol: tcp, FromPort: 80, ToPort: 80, CidrIp: 0.0.0.0/0 }

  Host:
    Type: AWS::CloudFormation::Stack
    # `aws cloudformation package` turns the path into a URL.
    Metadata: { cfn-lint: { config: { ignore_checks: [W3002] } } }
    Properties:
      TemplateURL: host.yaml
      Parameters:
        Daemon: relay
        SecurityGroup: !Ref Firewall
        Subnet: !Ref Subnet
        Zone: !Ref Zone
        Bucket: !Ref Bucket
        Bundle: !Ref Bundle
        InstanceType: !Ref InstanceType
        VolumeGiB: !Ref VolumeGiB
        ExistingVolume: !Ref ExistingVolume
        Image: !Ref Image

Outputs:
  Address: { Value: !GetAtt Host.Outputs.Address, Description: "For your DNS name" }
  Peers: { Value: !Ref Peers, Description: The prefix list for the addresses of the coordinator and the aggregators }
  Volume: { Value: !GetAtt Host.Outputs.Volume, Description: Kept when the stack is deleted }
