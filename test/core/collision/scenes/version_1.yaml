# Every key of version 1. It must open, unchanged, in every later release.
version: 1
margin: 1e-2
obstacles:
  ground: {floor: -0.7}
  table: {box: [1.2, 0.8, 0.04], xyz: [0.3, 0, -0.02], rpy: !degrees [0, 0, 90]}
  lamp: {sphere: {radius: 0.1}, xyz: [0, 0.9, 0.9]}
  post: {cylinder: {radius: 0.04, length: 0.5}, xyz: [0.7, 0.4, 0.25], quaternion: [0, 0, 0, 1]}
  wedge: {mesh: wedge.obj, scale: 0.001, xyz: [-0.6, 0, 0]}
  part: {box: [0.04, 0.04, 0.1], xyz: [0, 0, 0.05], attached: true}
allow:
  - [part, table]
