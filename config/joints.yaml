# The joints between the sensors of mi_several.yaml, for joint_node.
/**:
  ros__parameters:
    timeout: 1.5  # seconds of silence that stop a joint
    joints: [boom, stick, bucket]
    boom:
      child: mi/boom/inclination  # with no parent, the machine is taken to be level
    stick:
      child: mi/stick/inclination
      parent: mi/boom/inclination
    bucket:
      child: mi/bucket/inclination
      parent: mi/stick/inclination
      sign: 1
      offset_deg: 0.0  # the joint is sign * (child - parent) + offset_deg
