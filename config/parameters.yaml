# Every tuning parameter at its default. Copy it, keep what you change, and launch with params_file:=COPY.

/**/imu_driver:
  ros__parameters:
    window_s: 2.0  # How long late data is waited for and still merged.
    reorder_s: 0.02  # How long a topic's messages wait to be put in order.

/**/beacon_scanner:
  ros__parameters:
    window_s: 2.0  # How long late data is waited for and still merged.
    reorder_s: 0.02  # How long a topic's messages wait to be put in order.

/**/pdr_zupt:
  ros__parameters:
    window_s: 2.0  # How long late data is waited for and still merged.
    save_period_s: 10.0  # Time between saves. Up to 20 s, none is lost.
    gyro_range_radps: 0.0  # Rate at which the gyro clips. With 0 it is found from flat-topped peaks.
    min_stair_rise_m: 0.1  # Least height gained or lost in a stride that counts as stairs.
    hold_level: true  # Keep the height on strides that are not on stairs. Turn it off to follow ramps and slopes.
    step_length_m: 0.7  # Phone: a usual walking step. The filter learns a personal factor on top.
    tread_length_m: 0.3  # Phone: level distance of a step on stairs.
    riser_height_m: 0.17  # Phone: height of a step on stairs.
    step_threshold_mps2: 0.7  # Phone: least bounce, trough to peak, that is a step. Lower it for a shuffle.

/**/rssi_filter:
  ros__parameters:
    window_s: 2.0  # How long late data is waited for and still merged.
    save_period_s: 10.0  # Time between saves. Up to 20 s, none is lost.
    unheard_s: 3600.0  # Silence after which a beacon shows on /diagnostics.
    rssi_at_1m_dbm: -86.0  # Strength heard from 1 m. Left at its default, it is learnt for each of the site's beacons.
    path_loss_exponent: 1.8  # n in RSSI = RSSI at 1 m - 10 n log10(d).
    shadowing_db: 4.5  # Error shared by the adverts heard in one place, which averaging leaves.
    motion_hold_s: 3.0  # How long a beacon counts as moving after it last said so.
    max_unlisted: 1000  # Most radios followed at once that the site file does not list.

/**/har_classifier:
  ros__parameters:
    window_s: 2.0  # How long late data is waited for and still merged.
    save_period_s: 10.0  # Time between saves. Up to 20 s, none is lost.
    classifier: "knn"  # The river classifier: knn, naive_bayes or hoeffding_tree.
    use_threshold: 0.5  # Least chance that a moving object is the person's doing. 0 credits all, for one who lives alone.
    label_memory_s: 3600.0  # How far back a label may reach.
    windows_per_activity: 150  # Labelled windows kept for each activity. New ones replace the oldest.
    own_classifier: ""  # module:name of what makes a river classifier to use instead.

/**/fastslam:
  ros__parameters:
    window_s: 2.0  # How long late data is waited for and still merged.
    save_period_s: 10.0  # Time between saves. Up to 20 s, none is lost.
    confidence_half_life_s: 30.0  # How fast confidence falls with no data.
    robot_frame: "map"  # The robot's map frame.
    origin_in_robot_frame: ""  # X,Y,YAW_DEG of our map in the robot's. Empty: not aligned.
    robot_base_frame: "base_link"  # The robot's own frame, which approach_pose looks up in TF.
    goal_within_s: 15.0  # Age of the data beyond which approach_pose refuses.
    path_poses: 600  # Footfalls kept in the published paths.
    particles: 600  # Particles while tracking. A search for a lost person uses more.
    use_range: true  # Weigh the beacons' strengths and measured ranges.
    use_objects: true  # Place the person at the object in use.
    use_paths: true  # Prefer ways and stairs that were walked before.
    use_pressure: true  # Follow floors by air pressure, where there is a barometer.
    use_walls: true  # Keep particles from crossing the plan's walls.
    use_stairs_and_lifts: true  # Place climbing at the plan's stairs and lifts.
    use_doors: true  # Place the opening of a door at the plan's doors.
    use_directions: true  # Correct the heading by turns and the building's main directions.
    use_compass: true  # Correct the heading by magnetic north.
    use_fingerprints: true  # Weigh learnt Wi-Fi, Bluetooth and magnetic maps.
    silent_after_s: 3600.0  # A beacon unheard for this long, though the person came near, is reported.
    own_motion_model: ""  # module:name of what makes a motion model to use instead.
    own_sensor_models: ""  # module:name of what makes each extra sensor model, with commas.

/**/room_decoder:
  ros__parameters:
    window_s: 2.0  # How long late data is waited for and still merged.
    save_period_s: 10.0  # Time between saves. Up to 20 s, none is lost.
    confidence_half_life_s: 30.0  # How fast confidence falls with no data.
    decoding: "joint"  # joint: rooms and activities correct each other. separate: they do not. raw: no smoothing.
    max_delay_s: 3.0  # Longest time from a moment to its label, the classifier's delay included.
    stillness_s: 3600.0  # Rest after which long_stillness is announced. Time with no data is not rest.
    data_lost_s: 10.0  # Time with no data from the worn sensor after which data_lost is announced.
    not_worn_s: 1800.0  # Time that the sensor lies perfectly still before not_worn is announced.
    away_s: 300.0  # Silence of the home's fixed radios after which left_home is announced.

/**/alerts:
  ros__parameters:
    window_s: 2.0  # How long late data is waited for and still merged.

/**/recorder:
  ros__parameters:
    window_s: 2.0  # How long late data is waited for and still merged.

/**/web:
  ros__parameters:
    window_s: 2.0  # How long late data is waited for and still merged.

/**/home_assistant:
  ros__parameters:
    window_s: 2.0  # How long late data is waited for and still merged.
    figures_period_s: 60.0  # Time between updates of the day's figures.
