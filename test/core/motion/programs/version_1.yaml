# Every key of version 1. Users store such files, so this one is never edited: it must open, with
# the same meaning, in every later release.
version: 1
robot: {urdf: ../../../urdf/robokin6.urdf, base: base_link, tip: tool0}
start: home
tool: {xyz: [0, 0, 0.1], rpy: [0, 0, 0]}
payload: {mass: 2, center: [0, 0, 5e-2], inertia: [0.01, 0.01, 0.01]}
scale: 0.5
defaults:
  speed: 0.2
  blend: 1e-2

places:
  home: {joints: [0, 0, 0, 0, 0, 0]}
  above: {xyz: [0.45, 0.1, 0.3], rpy: &down !degrees [0, 180, 0]}
  side: {xyz: [0.5, 0, 0.25]}

commands:
  - ptp: {joints: {joint1: !degrees 30}, profile: quintic, duration: 3, blend: 0}
  - ptp: {joints: {joint2: 0.1}, relative: joints, scale: 0.5}
  - ptp: above
  - lin: &gently
      xyz: [0.45, 0.1, 0.25]
      quaternion: [0, 1, 0, 0]
      acceleration: 0.5
      angular_speed: !degrees 90
      angular_acceleration: !radians 2
  - circ: {via: side, xyz: [0.45, -0.1, 0.25], speed: null}
  - wait: 0.25
  - lin: {<<: *gently, xyz: [0.45, -0.1, 0.3], task: axis}
  - lin: {xyz: [0, 0, 0.02], relative: tool}
  - lin: {rpy: [0, 0, 0.2], relative: base}
  - circ: {via: [0.03, 0.03, 0], xyz: [0, 0.06, 0], relative: base}
  - spline:
      waypoints:
        - {xyz: [0.4, 0, 0.35], rpy: *down}
        - xyz: [0.42, 0.06, 0.35]
        - above
  - ptp: {xyz: [0.4, 0, 0.4]}
  - spline:
      - joints: !degrees [10, 10, 0, 0, -10, 0]
      - joints: {joint1: 0.05}
      - home
  - wait: {duration: 0.1}
