# The demo's parameters. robokin.yaml explains those for your own arm.
/**:
  ros__parameters:
    base: base_link
    tip: tool0
    # Faster than the cautious default, as nothing real can be hit.
    speed_scale: 0.6
    # Where the simulated joints start (rad), base to tip: the tool points down, ahead of the base.
    initial_positions: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
    # How often the simulator publishes joint_states (Hz).
    publish_rate: 100.0
