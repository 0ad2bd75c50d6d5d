# Groups the statuses for rqt_robot_monitor. Add the names of nodes that you have renamed.
#   ros2 run diagnostic_aggregator aggregator_node --ros-args --params-file diagnostic_aggregator.yaml
/**:
  ros__parameters:
    path: Machine
    inclinometers:
      type: diagnostic_aggregator/GenericAnalyzer
      path: Inclinometers
      regex: ["(.*/)?(gemac|mi|isu|ad5): .*"]
      timeout: 5.0
    joints:
      type: diagnostic_aggregator/GenericAnalyzer
      path: Joints
      regex: ["(.*/)?joints: .*"]
      timeout: 5.0
