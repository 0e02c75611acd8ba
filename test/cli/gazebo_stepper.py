"""Steps a world in Gazebo's own Python, which has neither ROS nor robokin.

Reads {world, models: {model: {joint: [start, goal]}}} from the file that its argument names, and
writes each joint's position after holding its start, and after heading for its goal.
"""

import json
import os
import sys
from pathlib import Path

import gz.common5  # noqa: F401 (gz.sim8 needs its types)
from gz.sim8 import Joint, Model, TestFixture, World, world_entity

GAIN = 50.0  # 1/s: gz_ros2_control's default position gain at 500 Hz
HOLDING_STEPS, MOVING_STEPS, RAMP_STEPS = 50, 200, 130

file = Path(sys.argv[1])
task = json.loads(file.read_text())
joints, results = {}, {}


def control(info, ecm):
    if info.iterations == 1:
        world = World(world_entity(ecm))
        for model, targets in task["models"].items():
            for name, (start, _) in targets.items():
                joint = Joint(Model(world.model_by_name(ecm, model)).joint_by_name(ecm, name))
                if joint.valid(ecm):
                    joints[model, name] = joint
                    joint.enable_position_check(ecm, True)
                    joint.reset_position(ecm, [start])
                    joint.set_velocity(ecm, [0.0])
        return
    for (model, name), joint in joints.items():
        if position := joint.position(ecm):
            start, goal = task["models"][model][name]
            progress = min(max((info.iterations - HOLDING_STEPS) / RAMP_STEPS, 0.0), 1.0)
            target = start + progress * (goal - start)
            joint.set_velocity(ecm, [GAIN * (target - position[0])])
            if info.iterations in (HOLDING_STEPS, HOLDING_STEPS + MOVING_STEPS):
                results.setdefault(model, {}).setdefault(name, []).append(position[0])


fixture = TestFixture(task["world"])
fixture.on_pre_update(control)
fixture.finalize()
fixture.server().run(True, HOLDING_STEPS + MOVING_STEPS, False)
file.write_text(json.dumps(results))
os._exit(0)  # how Gazebo's threads end with the interpreter is not under test
