rosbag2_bagfile_information:
  version: 8
  storage_identifier: mcap
  starting_time:
    nanoseconds_since_epoch: 1761382800000000000
  duration:
    nanoseconds: 3000000000
  message_count: 140
  topics_with_message_count:
  - topic_metadata:
      name: /receiver_status
      type: slad_ros/msg/ReceiverStatus
      serialization_format: cdr
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:\n
        \   nsec: 854775807\n    sec: 9223372036\n  depth: 100\n  durability: 1\n
        \ history: 1\n  lifespan:\n    nsec: 854775807\n    sec: 9223372036\n  liveliness:
        1\n  liveliness_lease_duration:\n    nsec: 854775807\n    sec: 9223372036\n
        \ reliability: 1\n"
      type_description_hash: RIHS01_9a9009857a5370c60593378ad080ef3dd9467ef1648fa93876abc9ed4b39c7a1
    message_count: 0
  - topic_metadata:
      name: /activity_label
      type: slad_ros/msg/Activity
      serialization_format: cdr
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:\n
        \   nsec: 854775807\n    sec: 9223372036\n  depth: 100\n  durability: 2\n
        \ history: 1\n  lifespan:\n    nsec: 854775807\n    sec: 9223372036\n  liveliness:
        1\n  liveliness_lease_duration:\n    nsec: 854775807\n    sec: 9223372036\n
        \ reliability: 1\n"
      type_description_hash: RIHS01_3fe46ee0a3dbc0b99312a65680dabd51525fe7c44bf58ff454135c68acfcac11
    message_count: 0
  - topic_metadata:
      name: /imu_batch
      type: slad_ros/msg/ImuBatch
      serialization_format: cdr
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:\n
        \   nsec: 854775807\n    sec: 9223372036\n  depth: 150\n  durability: 1\n
        \ history: 1\n  lifespan:\n    nsec: 854775807\n    sec: 9223372036\n  liveliness:
        1\n  liveliness_lease_duration:\n    nsec: 854775807\n    sec: 9223372036\n
        \ reliability: 1\n"
      type_description_hash: RIHS01_80725c7f27d5ef5d3d58f2cc4a743083be94c9af609af52b5751f75ca637a942
    message_count: 15
  - topic_metadata:
      name: /advert_batch
      type: slad_ros/msg/AdvertBatch
      serialization_format: cdr
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:\n
        \   nsec: 854775807\n    sec: 9223372036\n  depth: 150\n  durability: 1\n
        \ history: 1\n  lifespan:\n    nsec: 854775807\n    sec: 9223372036\n  liveliness:
        1\n  liveliness_lease_duration:\n    nsec: 854775807\n    sec: 9223372036\n
        \ reliability: 1\n"
      type_description_hash: RIHS01_2bca1128dbd25f7d23a824ca88282b25672427af6512b31609727db3739cc539
    message_count: 15
  - topic_metadata:
      name: /stride_batch
      type: slad_ros/msg/StrideBatch
      serialization_format: cdr
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:\n
        \   nsec: 854775807\n    sec: 9223372036\n  depth: 150\n  durability: 1\n
        \ history: 1\n  lifespan:\n    nsec: 854775807\n    sec: 9223372036\n  liveliness:
        1\n  liveliness_lease_duration:\n    nsec: 854775807\n    sec: 9223372036\n
        \ reliability: 1\n"
      type_description_hash: RIHS01_74d5f81f136debc253a9274bba3c31a8354145a163808973445945202a695070
    message_count: 15
  - topic_metadata:
      name: /range_batch
      type: slad_ros/msg/BeaconRangeBatch
      serialization_format: cdr
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:\n
        \   nsec: 854775807\n    sec: 9223372036\n  depth: 150\n  durability: 1\n
        \ history: 1\n  lifespan:\n    nsec: 854775807\n    sec: 9223372036\n  liveliness:
        1\n  liveliness_lease_duration:\n    nsec: 854775807\n    sec: 9223372036\n
        \ reliability: 1\n"
      type_description_hash: RIHS01_338eed6d378fcd376ae20007ba047a35102f3a88791e5aa70702a204b820b8f1
    message_count: 15
  - topic_metadata:
      name: /activity_batch
      type: slad_ros/msg/ActivityBatch
      serialization_format: cdr
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:\n
        \   nsec: 854775807\n    sec: 9223372036\n  depth: 150\n  durability: 1\n
        \ history: 1\n  lifespan:\n    nsec: 854775807\n    sec: 9223372036\n  liveliness:
        1\n  liveliness_lease_duration:\n    nsec: 854775807\n    sec: 9223372036\n
        \ reliability: 1\n"
      type_description_hash: RIHS01_99bd4914703dbe3f625edb6e897e8a3550964528a2ad7f33a48591d2f1e542c7
    message_count: 15
  - topic_metadata:
      name: /estimate_batch
      type: slad_ros/msg/EstimateBatch
      serialization_format: cdr
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:\n
        \   nsec: 854775807\n    sec: 9223372036\n  depth: 150\n  durability: 1\n
        \ history: 1\n  lifespan:\n    nsec: 854775807\n    sec: 9223372036\n  liveliness:
        1\n  liveliness_lease_duration:\n    nsec: 854775807\n    sec: 9223372036\n
        \ reliability: 1\n"
      type_description_hash: RIHS01_01b661f3c11882d97b972f0377f045e077c175f307c9ab6d3d2c6d0fb4ec6b40
    message_count: 15
  - topic_metadata:
      name: /decoded_batch
      type: slad_ros/msg/DecodedBatch
      serialization_format: cdr
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:\n
        \   nsec: 854775807\n    sec: 9223372036\n  depth: 150\n  durability: 1\n
        \ history: 1\n  lifespan:\n    nsec: 854775807\n    sec: 9223372036\n  liveliness:
        1\n  liveliness_lease_duration:\n    nsec: 854775807\n    sec: 9223372036\n
        \ reliability: 1\n"
      type_description_hash: RIHS01_a4f1b66b4eea72995ae1650191f64f31c18b8334cbef84ebe5ad3bcc0269d0e3
    message_count: 15
  - topic_metadata:
      name: /stride
      type: slad_ros/msg/Stride
      serialization_format: cdr
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:\n
        \   nsec: 854775807\n    sec: 9223372036\n  depth: 100\n  durability: 2\n
        \ history: 1\n  lifespan:\n    nsec: 854775807\n    sec: 9223372036\n  liveliness:
        1\n  liveliness_lease_duration:\n    nsec: 854775807\n    sec: 9223372036\n
        \ reliability: 1\n"
      type_description_hash: RIHS01_946bb56d4e351f14a2f466a3e275da64f0adafb94ea44ff96550eb2a7348eda3
    message_count: 0
  - topic_metadata:
      name: /odom
      type: nav_msgs/msg/Odometry
      serialization_format: cdr
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:\n
        \   nsec: 854775807\n    sec: 9223372036\n  depth: 100\n  durability: 2\n
        \ history: 1\n  lifespan:\n    nsec: 854775807\n    sec: 9223372036\n  liveliness:
        1\n  liveliness_lease_duration:\n    nsec: 854775807\n    sec: 9223372036\n
        \ reliability: 1\n"
      type_description_hash: RIHS01_3cc97dc7fb7502f8714462c526d369e35b603cfc34d946e3f2eda2766dfec6e0
    message_count: 3
  - topic_metadata:
      name: /activity
      type: slad_ros/msg/Activity
      serialization_format: cdr
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:\n
        \   nsec: 854775807\n    sec: 9223372036\n  depth: 10\n  durability: 1\n  history:
        1\n  lifespan:\n    nsec: 854775807\n    sec: 9223372036\n  liveliness: 1\n
        \ liveliness_lease_duration:\n    nsec: 854775807\n    sec: 9223372036\n  reliability:
        1\n"
      type_description_hash: RIHS01_3fe46ee0a3dbc0b99312a65680dabd51525fe7c44bf58ff454135c68acfcac11
    message_count: 3
  - topic_metadata:
      name: /room
      type: slad_ros/msg/Room
      serialization_format: cdr
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:\n
        \   nsec: 854775807\n    sec: 9223372036\n  depth: 10\n  durability: 1\n  history:
        1\n  lifespan:\n    nsec: 854775807\n    sec: 9223372036\n  liveliness: 1\n
        \ liveliness_lease_duration:\n    nsec: 854775807\n    sec: 9223372036\n  reliability:
        1\n"
      type_description_hash: RIHS01_e9ed39b5ae275c8ea3a22ad4c2716b0bffbe29570124dade240f0f857621b041
    message_count: 0
  - topic_metadata:
      name: /event
      type: slad_ros/msg/Event
      serialization_format: cdr
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:\n
        \   nsec: 854775807\n    sec: 9223372036\n  depth: 100\n  durability: 2\n
        \ history: 1\n  lifespan:\n    nsec: 854775807\n    sec: 9223372036\n  liveliness:
        1\n  liveliness_lease_duration:\n    nsec: 854775807\n    sec: 9223372036\n
        \ reliability: 1\n"
      type_description_hash: RIHS01_c3f2cc33c42f5127533247c072543971cc05aba95f82ba42f1478c5f77c00402
    message_count: 2
  - topic_metadata:
      name: /pose
      type: geometry_msgs/msg/PoseWithCovarianceStamped
      serialization_format: cdr
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:\n
        \   nsec: 854775807\n    sec: 9223372036\n  depth: 100\n  durability: 1\n
        \ history: 1\n  lifespan:\n    nsec: 854775807\n    sec: 9223372036\n  liveliness:
        1\n  liveliness_lease_duration:\n    nsec: 854775807\n    sec: 9223372036\n
        \ reliability: 1\n"
      type_description_hash: RIHS01_26432f9803e43727d3c8f668d1fdb3c630f548af631e2f4e31382371bfea3b6e
    message_count: 2
  - topic_metadata:
      name: /path
      type: nav_msgs/msg/Path
      serialization_format: cdr
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:\n
        \   nsec: 854775807\n    sec: 9223372036\n  depth: 100\n  durability: 2\n
        \ history: 1\n  lifespan:\n    nsec: 854775807\n    sec: 9223372036\n  liveliness:
        1\n  liveliness_lease_duration:\n    nsec: 854775807\n    sec: 9223372036\n
        \ reliability: 1\n"
      type_description_hash: RIHS01_1957a5bb3cee5da65c4e52e52b65a93df227efce4c20f8458b36e73066ca334b
    message_count: 1
  - topic_metadata:
      name: /odometry_path
      type: nav_msgs/msg/Path
      serialization_format: cdr
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:\n
        \   nsec: 854775807\n    sec: 9223372036\n  depth: 100\n  durability: 2\n
        \ history: 1\n  lifespan:\n    nsec: 854775807\n    sec: 9223372036\n  liveliness:
        1\n  liveliness_lease_duration:\n    nsec: 854775807\n    sec: 9223372036\n
        \ reliability: 1\n"
      type_description_hash: RIHS01_1957a5bb3cee5da65c4e52e52b65a93df227efce4c20f8458b36e73066ca334b
    message_count: 1
  - topic_metadata:
      name: /particles
      type: geometry_msgs/msg/PoseArray
      serialization_format: cdr
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:\n
        \   nsec: 854775807\n    sec: 9223372036\n  depth: 100\n  durability: 2\n
        \ history: 1\n  lifespan:\n    nsec: 854775807\n    sec: 9223372036\n  liveliness:
        1\n  liveliness_lease_duration:\n    nsec: 854775807\n    sec: 9223372036\n
        \ reliability: 1\n"
      type_description_hash: RIHS01_af0cc36d190e104d546d168d6b39df04fa4b4ccecf59cb4c9ed328d3d5004aa0
    message_count: 1
  - topic_metadata:
      name: /beacon_map
      type: slad_ros/msg/BeaconMap
      serialization_format: cdr
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:\n
        \   nsec: 854775807\n    sec: 9223372036\n  depth: 1\n  durability: 1\n  history:
        1\n  lifespan:\n    nsec: 854775807\n    sec: 9223372036\n  liveliness: 1\n
        \ liveliness_lease_duration:\n    nsec: 854775807\n    sec: 9223372036\n  reliability:
        1\n"
      type_description_hash: RIHS01_9fa4db093dfdea74bb8b9931691bc59f16036d68defa833664bb2d57775701c1
    message_count: 1
  - topic_metadata:
      name: /beacon_markers
      type: visualization_msgs/msg/MarkerArray
      serialization_format: cdr
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:\n
        \   nsec: 854775807\n    sec: 9223372036\n  depth: 100\n  durability: 2\n
        \ history: 1\n  lifespan:\n    nsec: 854775807\n    sec: 9223372036\n  liveliness:
        1\n  liveliness_lease_duration:\n    nsec: 854775807\n    sec: 9223372036\n
        \ reliability: 1\n"
      type_description_hash: RIHS01_86cb8800b6fb05b5eff1abd7a56f62a5641d3ae9a1c29e78e67e704f1d067dcf
    message_count: 3
  - topic_metadata:
      name: /person_markers
      type: visualization_msgs/msg/MarkerArray
      serialization_format: cdr
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:\n
        \   nsec: 854775807\n    sec: 9223372036\n  depth: 100\n  durability: 2\n
        \ history: 1\n  lifespan:\n    nsec: 854775807\n    sec: 9223372036\n  liveliness:
        1\n  liveliness_lease_duration:\n    nsec: 854775807\n    sec: 9223372036\n
        \ reliability: 1\n"
      type_description_hash: RIHS01_86cb8800b6fb05b5eff1abd7a56f62a5641d3ae9a1c29e78e67e704f1d067dcf
    message_count: 3
  - topic_metadata:
      name: /plan_markers
      type: visualization_msgs/msg/MarkerArray
      serialization_format: cdr
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:\n
        \   nsec: 854775807\n    sec: 9223372036\n  depth: 1\n  durability: 1\n  history:
        1\n  lifespan:\n    nsec: 854775807\n    sec: 9223372036\n  liveliness: 1\n
        \ liveliness_lease_duration:\n    nsec: 854775807\n    sec: 9223372036\n  reliability:
        1\n"
      type_description_hash: RIHS01_86cb8800b6fb05b5eff1abd7a56f62a5641d3ae9a1c29e78e67e704f1d067dcf
    message_count: 1
  - topic_metadata:
      name: /tf
      type: tf2_msgs/msg/TFMessage
      serialization_format: cdr
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:\n
        \   nsec: 854775807\n    sec: 9223372036\n  depth: 100\n  durability: 2\n
        \ history: 1\n  lifespan:\n    nsec: 854775807\n    sec: 9223372036\n  liveliness:
        1\n  liveliness_lease_duration:\n    nsec: 854775807\n    sec: 9223372036\n
        \ reliability: 1\n"
      type_description_hash: RIHS01_e369d0f05a23ae52508854b66f6aa0437f3449d652e8cbf22d5abe85d020f087
    message_count: 0
  - topic_metadata:
      name: /tf_static
      type: tf2_msgs/msg/TFMessage
      serialization_format: cdr
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:\n
        \   nsec: 854775807\n    sec: 9223372036\n  depth: 1\n  durability: 1\n  history:
        1\n  lifespan:\n    nsec: 854775807\n    sec: 9223372036\n  liveliness: 1\n
        \ liveliness_lease_duration:\n    nsec: 854775807\n    sec: 9223372036\n  reliability:
        1\n"
      type_description_hash: RIHS01_e369d0f05a23ae52508854b66f6aa0437f3449d652e8cbf22d5abe85d020f087
    message_count: 0
  - topic_metadata:
      name: /diagnostics
      type: diagnostic_msgs/msg/DiagnosticArray
      serialization_format: cdr
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:\n
        \   nsec: 854775807\n    sec: 9223372036\n  depth: 100\n  durability: 2\n
        \ history: 1\n  lifespan:\n    nsec: 854775807\n    sec: 9223372036\n  liveliness:
        1\n  liveliness_lease_duration:\n    nsec: 854775807\n    sec: 9223372036\n
        \ reliability: 1\n"
      type_description_hash: RIHS01_5a8a36efb05fb25070fa0fb3810290c0e6cd4862b54a8fb975a1ee8dc55a333e
    message_count: 14
  compression_format: ''
  compression_mode: ''
  relative_file_paths:
  - bag_0.mcap
  files:
  - path: bag_0.mcap
    starting_time:
      nanoseconds_since_epoch: 1761382800000000000
    duration:
      nanoseconds: 3000000000
    message_count: 140
  custom_data:
    slad_bag_version: '1'
  ros_distro: jazzy
