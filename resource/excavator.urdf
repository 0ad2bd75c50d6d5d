<?xml version="1.0"?>
<robot name="excavator">
  <material name="yellow"><color rgba="0.95 0.7 0.1 1"/></material>
  <material name="steel"><color rgba="0.25 0.25 0.28 1"/></material>
  <material name="glass"><color rgba="0.5 0.7 0.85 1"/></material>

  <link name="base_link">
    <visual>
      <origin xyz="0 0.55 0.2"/>
      <geometry><box size="2.0 0.35 0.4"/></geometry>
      <material name="steel"/>
    </visual>
    <visual>
      <origin xyz="0 -0.55 0.2"/>
      <geometry><box size="2.0 0.35 0.4"/></geometry>
      <material name="steel"/>
    </visual>
    <visual>
      <origin xyz="0 0 0.3"/>
      <geometry><box size="1.0 0.8 0.2"/></geometry>
      <material name="steel"/>
    </visual>
  </link>
  <link name="turntable_link">
    <visual>
      <origin xyz="0 0 0.075"/>
      <geometry><cylinder radius="0.45" length="0.15"/></geometry>
      <material name="steel"/>
    </visual>
  </link>
  <link name="cab_link">
    <visual>
      <origin xyz="-0.2 0 0.25"/>
      <geometry><box size="1.6 1.2 0.5"/></geometry>
      <material name="yellow"/>
    </visual>
    <visual>
      <origin xyz="0.2 0.37 0.8"/>
      <geometry><box size="0.7 0.45 0.6"/></geometry>
      <material name="glass"/>
    </visual>
  </link>
  <link name="boom_link">
    <visual>
      <origin xyz="1.1 0 0"/>
      <geometry><box size="2.2 0.2 0.25"/></geometry>
      <material name="yellow"/>
    </visual>
  </link>
  <link name="stick_link">
    <visual>
      <origin xyz="0.65 0 0"/>
      <geometry><box size="1.3 0.16 0.18"/></geometry>
      <material name="yellow"/>
    </visual>
  </link>
  <link name="bucket_link">
    <visual>
      <origin xyz="0.25 0 0.05"/>
      <geometry><box size="0.5 0.45 0.05"/></geometry>
      <material name="steel"/>
    </visual>
    <visual>
      <origin xyz="0.02 0 -0.1"/>
      <geometry><box size="0.05 0.45 0.3"/></geometry>
      <material name="steel"/>
    </visual>
  </link>

  <joint name="swing" type="continuous">
    <parent link="base_link"/>
    <child link="turntable_link"/>
    <origin xyz="0 0 0.4"/>
    <axis xyz="0 0 1"/>
  </joint>
  <joint name="cab_pitch" type="continuous">
    <parent link="turntable_link"/>
    <child link="cab_link"/>
    <origin xyz="0 0 0.15"/>
    <axis xyz="0 1 0"/>
  </joint>
  <joint name="boom" type="continuous">
    <parent link="cab_link"/>
    <child link="boom_link"/>
    <origin xyz="0.5 -0.1 0.5"/>
    <axis xyz="0 1 0"/>
  </joint>
  <joint name="stick" type="continuous">
    <parent link="boom_link"/>
    <child link="stick_link"/>
    <origin xyz="2.2 0 0"/>
    <axis xyz="0 1 0"/>
  </joint>
  <joint name="bucket" type="continuous">
    <parent link="stick_link"/>
    <child link="bucket_link"/>
    <origin xyz="1.3 0 0"/>
    <axis xyz="0 1 0"/>
  </joint>

  <!-- A row of level frames. A marker tilts by itself, so on a moving link it would tilt twice. -->
  <link name="swing_display"/>
  <joint name="swing_display" type="fixed">
    <parent link="base_link"/>
    <child link="swing_display"/>
    <origin xyz="-1.6 -2.5 0.3"/>
  </joint>
  <link name="cab_display"/>
  <joint name="cab_display" type="fixed">
    <parent link="base_link"/>
    <child link="cab_display"/>
    <origin xyz="-0.8 -2.5 0.3"/>
  </joint>
  <link name="boom_display"/>
  <joint name="boom_display" type="fixed">
    <parent link="base_link"/>
    <child link="boom_display"/>
    <origin xyz="0.0 -2.5 0.3"/>
  </joint>
  <link name="stick_display"/>
  <joint name="stick_display" type="fixed">
    <parent link="base_link"/>
    <child link="stick_display"/>
    <origin xyz="0.8 -2.5 0.3"/>
  </joint>
  <link name="bucket_display"/>
  <joint name="bucket_display" type="fixed">
    <parent link="base_link"/>
    <child link="bucket_display"/>
    <origin xyz="1.6 -2.5 0.3"/>
  </joint>
</robot>
