# Groups the statuses for rqt_robot_monitor.
#   ros2 run diagnostic_aggregator aggregator_node --ros-args --params-file diagnostic_aggregator.yaml
#
# There is one group, since a group that matches nothing is stale and makes the whole machine an error.
# It takes the nodes under their default names, and the statuses "link" and "sensor" of a node with any name.
# If you rename a node that has several sensors, or joints, or tilt, add its name here.
/**:
  ros__parameters:
    path: Machine
    inclinometers:
      type: diagnostic_aggregator/GenericAnalyzer
      path: Inclinometers
      regex: ["(.*/)?(gemac|mi|isu|ad5|canopen|j1939|modbus|witmotion|joints|tilt): .*|.*: (link|sensor)"]
      timeout: 5.0
