<?xml version="1.0"?>
<!-- rviz uses only the first material of a link, so each part in another colour is a fixed link of its own. -->
<robot name="excavator">
  <material name="yellow"><color rgba="1 0.76 0.1 1"/></material>
  <material name="orange"><color rgba="1 0.45 0.12 1"/></material>
  <material name="rubber"><color rgba="0.36 0.38 0.42 1"/></material>
  <material name="steel"><color rgba="0.8 0.83 0.88 1"/></material>
  <material name="glass"><color rgba="0.45 0.8 1 1"/></material>
  <material name="sensor"><color rgba="0.25 0.9 0.4 1"/></material>

  <link name="base_link">
    <visual><origin xyz="0 0.58 0.23"/><geometry><box size="1.7 0.36 0.46"/></geometry><material name="rubber"/></visual>
    <visual><origin xyz="0.85 0.58 0.23" rpy="1.571 0 0"/><geometry><cylinder radius="0.23" length="0.36"/></geometry><material name="rubber"/></visual>
    <visual><origin xyz="-0.85 0.58 0.23" rpy="1.571 0 0"/><geometry><cylinder radius="0.23" length="0.36"/></geometry><material name="rubber"/></visual>
    <visual><origin xyz="0 -0.58 0.23"/><geometry><box size="1.7 0.36 0.46"/></geometry><material name="rubber"/></visual>
    <visual><origin xyz="0.85 -0.58 0.23" rpy="1.571 0 0"/><geometry><cylinder radius="0.23" length="0.36"/></geometry><material name="rubber"/></visual>
    <visual><origin xyz="-0.85 -0.58 0.23" rpy="1.571 0 0"/><geometry><cylinder radius="0.23" length="0.36"/></geometry><material name="rubber"/></visual>
    <visual><origin xyz="0 0 0.3"/><geometry><box size="1 0.8 0.2"/></geometry><material name="rubber"/></visual>
  </link>
  <link name="wheels">
    <visual><origin xyz="0.85 0 0.23" rpy="1.571 0 0"/><geometry><cylinder radius="0.15" length="1.54"/></geometry><material name="steel"/></visual>
    <visual><origin xyz="-0.85 0 0.23" rpy="1.571 0 0"/><geometry><cylinder radius="0.15" length="1.54"/></geometry><material name="steel"/></visual>
    <visual><origin xyz="-0.42 0 0.15" rpy="1.571 0 0"/><geometry><cylinder radius="0.08" length="1.54"/></geometry><material name="steel"/></visual>
    <visual><origin xyz="0 0 0.15" rpy="1.571 0 0"/><geometry><cylinder radius="0.08" length="1.54"/></geometry><material name="steel"/></visual>
    <visual><origin xyz="0.42 0 0.15" rpy="1.571 0 0"/><geometry><cylinder radius="0.08" length="1.54"/></geometry><material name="steel"/></visual>
  </link>
  <joint name="wheels" type="fixed"><parent link="base_link"/><child link="wheels"/></joint>

  <joint name="swing" type="continuous">
    <parent link="base_link"/>
    <child link="turntable_link"/>
    <origin xyz="0 0 0.4"/>
    <axis xyz="0 0 1"/>
  </joint>
  <link name="turntable_link">
    <visual><origin xyz="0 0 0.12"/><geometry><cylinder radius="0.42" length="0.24"/></geometry><material name="rubber"/></visual>
  </link>

  <joint name="cab_pitch" type="continuous">
    <parent link="turntable_link"/>
    <child link="cab_link"/>
    <origin xyz="0 0 0.2"/>
    <axis xyz="0 1 0"/>
  </joint>
  <link name="cab_link">
    <visual><origin xyz="-0.1 0 0.14"/><geometry><box size="1.6 1.3 0.28"/></geometry><material name="yellow"/></visual>
    <visual><origin xyz="-0.55 0 0.45"/><geometry><box size="0.9 1.3 0.34"/></geometry><material name="yellow"/></visual>
    <visual><origin xyz="0.3 0.35 1.11"/><geometry><box size="0.84 0.64 0.06"/></geometry><material name="yellow"/></visual>
    <visual><origin xyz="-0.07 0.08 0.68"/><geometry><box size="0.06 0.06 0.8"/></geometry><material name="yellow"/></visual>
    <visual><origin xyz="-0.07 0.62 0.68"/><geometry><box size="0.06 0.06 0.8"/></geometry><material name="yellow"/></visual>
    <visual><origin xyz="0.67 0.08 0.68"/><geometry><box size="0.06 0.06 0.8"/></geometry><material name="yellow"/></visual>
    <visual><origin xyz="0.67 0.62 0.68"/><geometry><box size="0.06 0.06 0.8"/></geometry><material name="yellow"/></visual>
  </link>
  <link name="cab_glass">
    <visual><origin xyz="0.3 0.35 0.68"/><geometry><box size="0.76 0.56 0.8"/></geometry><material name="glass"/></visual>
  </link>
  <joint name="cab_glass" type="fixed"><parent link="cab_link"/><child link="cab_glass"/></joint>
  <link name="counterweight">
    <visual><origin xyz="-1.02 0 0.3"/><geometry><box size="0.28 1.34 0.56"/></geometry><material name="rubber"/></visual>
    <visual><origin xyz="-0.55 0 0.45"/><geometry><box size="0.45 1.32 0.18"/></geometry><material name="rubber"/></visual>
    <visual><origin xyz="-0.7 -0.4 0.76"/><geometry><cylinder radius="0.04" length="0.3"/></geometry><material name="rubber"/></visual>
  </link>
  <joint name="counterweight" type="fixed"><parent link="cab_link"/><child link="counterweight"/></joint>
  <link name="cab_sensor">
    <visual><origin xyz="-0.3 -0.4 0.65"/><geometry><box size="0.16 0.12 0.07"/></geometry><material name="sensor"/></visual>
  </link>
  <joint name="cab_sensor" type="fixed"><parent link="cab_link"/><child link="cab_sensor"/></joint>

  <joint name="boom" type="continuous">
    <parent link="cab_link"/>
    <child link="boom_link"/>
    <origin xyz="0.5 -0.25 0.35"/>
    <axis xyz="0 1 0"/>
  </joint>
  <link name="boom_link">
    <visual><origin xyz="0.475 0 0.21" rpy="0 -0.416 0"/><geometry><box size="1.039 0.22 0.28"/></geometry><material name="yellow"/></visual>
    <visual><origin xyz="1.575 0 0.21" rpy="0 0.324 0"/><geometry><box size="1.319 0.22 0.24"/></geometry><material name="yellow"/></visual>
    <visual><origin xyz="0.95 0 0.42" rpy="1.571 0 0"/><geometry><cylinder radius="0.15" length="0.22"/></geometry><material name="yellow"/></visual>
    <visual><origin xyz="0 0 0" rpy="1.571 0 0"/><geometry><cylinder radius="0.16" length="0.26"/></geometry><material name="yellow"/></visual>
  </link>
  <link name="boom_ram">
    <visual><origin xyz="1.302 0 0.535" rpy="0 1.903 0"/><geometry><cylinder radius="0.055" length="0.64"/></geometry><material name="steel"/></visual>
    <visual><origin xyz="1.853 0 0.346" rpy="0 1.903 0"/><geometry><cylinder radius="0.028" length="0.524"/></geometry><material name="steel"/></visual>
    <visual><origin xyz="1 0 0.6" rpy="1.571 0 0"/><geometry><cylinder radius="0.07" length="0.12"/></geometry><material name="steel"/></visual>
    <visual><origin xyz="0 0 0" rpy="1.571 0 0"/><geometry><cylinder radius="0.07" length="0.32"/></geometry><material name="steel"/></visual>
    <visual><origin xyz="2.2 0 0" rpy="1.571 0 0"/><geometry><cylinder radius="0.06" length="0.3"/></geometry><material name="steel"/></visual>
  </link>
  <joint name="boom_ram" type="fixed"><parent link="boom_link"/><child link="boom_ram"/></joint>
  <link name="boom_sensor">
    <visual><origin xyz="0.95 0 0.42"/><geometry><box size="0.16 0.3 0.11"/></geometry><material name="sensor"/></visual>
  </link>
  <joint name="boom_sensor" type="fixed"><parent link="boom_link"/><child link="boom_sensor"/></joint>

  <joint name="stick" type="continuous">
    <parent link="boom_link"/>
    <child link="stick_link"/>
    <origin xyz="2.2 0 0"/>
    <axis xyz="0 1 0"/>
  </joint>
  <link name="stick_link">
    <visual><origin xyz="0.5 0 0.04" rpy="0 0.05 0"/><geometry><box size="1.602 0.17 0.16"/></geometry><material name="yellow"/></visual>
    <visual><origin xyz="0.5 0 -0.03" rpy="0 -0.06 0"/><geometry><box size="1.002 0.17 0.16"/></geometry><material name="yellow"/></visual>
    <visual><origin xyz="0 0 0" rpy="1.571 0 0"/><geometry><cylinder radius="0.15" length="0.24"/></geometry><material name="yellow"/></visual>
    <visual><origin xyz="1.3 0 0" rpy="1.571 0 0"/><geometry><cylinder radius="0.09" length="0.2"/></geometry><material name="yellow"/></visual>
  </link>
  <link name="stick_ram">
    <visual><origin xyz="0.402 0 0.173" rpy="0 1.661 0"/><geometry><cylinder radius="0.045" length="0.607"/></geometry><material name="steel"/></visual>
    <visual><origin xyz="0.952 0 0.123" rpy="0 1.661 0"/><geometry><cylinder radius="0.024" length="0.497"/></geometry><material name="steel"/></visual>
    <visual><origin xyz="1.3 0 0" rpy="1.571 0 0"/><geometry><cylinder radius="0.045" length="0.28"/></geometry><material name="steel"/></visual>
  </link>
  <joint name="stick_ram" type="fixed"><parent link="stick_link"/><child link="stick_ram"/></joint>
  <link name="stick_sensor">
    <visual><origin xyz="0.6 0 0"/><geometry><box size="0.16 0.25 0.1"/></geometry><material name="sensor"/></visual>
  </link>
  <joint name="stick_sensor" type="fixed"><parent link="stick_link"/><child link="stick_sensor"/></joint>

  <joint name="bucket" type="continuous">
    <parent link="stick_link"/>
    <child link="bucket_link"/>
    <origin xyz="1.3 0 0"/>
    <axis xyz="0 1 0"/>
  </joint>
  <link name="bucket_link">
    <visual><origin xyz="0.05 0 0.05" rpy="0 -1.391 0"/><geometry><box size="0.224 0.5 0.04"/></geometry><material name="orange"/></visual>
    <visual><origin xyz="0.155 0 0.225" rpy="0 -0.653 0"/><geometry><box size="0.214 0.5 0.04"/></geometry><material name="orange"/></visual>
    <visual><origin xyz="0.35 0 0.255" rpy="0 0.308 0"/><geometry><box size="0.231 0.5 0.04"/></geometry><material name="orange"/></visual>
    <visual><origin xyz="0.57 0 0.08" rpy="0 0.905 0"/><geometry><box size="0.356 0.5 0.04"/></geometry><material name="orange"/></visual>
    <visual><origin xyz="0.28 0.24 0.04"/><geometry><box size="0.48 0.02 0.2"/></geometry><material name="orange"/></visual>
    <visual><origin xyz="0.18 0.24 0.145" rpy="0 -0.644 0"/><geometry><box size="0.15 0.02 0.15"/></geometry><material name="orange"/></visual>
    <visual><origin xyz="0.33 0.24 0.165" rpy="0 0.308 0"/><geometry><box size="0.231 0.02 0.17"/></geometry><material name="orange"/></visual>
    <visual><origin xyz="0.515 0.24 0.055" rpy="0 0.831 0"/><geometry><box size="0.311 0.02 0.1"/></geometry><material name="orange"/></visual>
    <visual><origin xyz="0.28 -0.24 0.04"/><geometry><box size="0.48 0.02 0.2"/></geometry><material name="orange"/></visual>
    <visual><origin xyz="0.18 -0.24 0.145" rpy="0 -0.644 0"/><geometry><box size="0.15 0.02 0.15"/></geometry><material name="orange"/></visual>
    <visual><origin xyz="0.33 -0.24 0.165" rpy="0 0.308 0"/><geometry><box size="0.231 0.02 0.17"/></geometry><material name="orange"/></visual>
    <visual><origin xyz="0.515 -0.24 0.055" rpy="0 0.831 0"/><geometry><box size="0.311 0.02 0.1"/></geometry><material name="orange"/></visual>
  </link>
  <link name="bucket_teeth">
    <visual><origin xyz="0.71 -0.2 -0.098" rpy="0 0.896 0"/><geometry><box size="0.16 0.06 0.035"/></geometry><material name="steel"/></visual>
    <visual><origin xyz="0.71 -0.067 -0.098" rpy="0 0.896 0"/><geometry><box size="0.16 0.06 0.035"/></geometry><material name="steel"/></visual>
    <visual><origin xyz="0.71 0.067 -0.098" rpy="0 0.896 0"/><geometry><box size="0.16 0.06 0.035"/></geometry><material name="steel"/></visual>
    <visual><origin xyz="0.71 0.2 -0.098" rpy="0 0.896 0"/><geometry><box size="0.16 0.06 0.035"/></geometry><material name="steel"/></visual>
  </link>
  <joint name="bucket_teeth" type="fixed"><parent link="bucket_link"/><child link="bucket_teeth"/></joint>
  <link name="bucket_sensor">
    <visual><origin xyz="1.05 0 0"/><geometry><box size="0.1 0.25 0.1"/></geometry><material name="sensor"/></visual>
  </link>
  <!-- It is drawn at the pivot of the idler that carries it. The linkage itself is not drawn. -->
  <joint name="bucket_sensor" type="fixed"><parent link="stick_link"/><child link="bucket_sensor"/></joint>

  <!-- A row of level frames in front of the machine, for the sensors' markers. -->
  <link name="swing_display"/>
  <joint name="swing_display" type="fixed">
    <parent link="base_link"/>
    <child link="swing_display"/>
    <origin xyz="-1.4 -2.7 0.05"/>
  </joint>
  <link name="cab_display"/>
  <joint name="cab_display" type="fixed">
    <parent link="base_link"/>
    <child link="cab_display"/>
    <origin xyz="-0.25 -2.7 0.05"/>
  </joint>
  <link name="boom_display"/>
  <joint name="boom_display" type="fixed">
    <parent link="base_link"/>
    <child link="boom_display"/>
    <origin xyz="0.9 -2.7 0.05"/>
  </joint>
  <link name="stick_display"/>
  <joint name="stick_display" type="fixed">
    <parent link="base_link"/>
    <child link="stick_display"/>
    <origin xyz="2.05 -2.7 0.05"/>
  </joint>
  <link name="bucket_display"/>
  <joint name="bucket_display" type="fixed">
    <parent link="base_link"/>
    <child link="bucket_display"/>
    <origin xyz="3.2 -2.7 0.05"/>
  </joint>
</robot>
