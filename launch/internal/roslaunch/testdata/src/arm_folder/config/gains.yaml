defaults: &defaults {p: 10, d: 0.5}
shoulder:
  <<: *defaults
  p: 20
  limits: [!degrees -90, !radians pi/2, deg(45), rad(2*pi/3)]
flags: [yes, No, on, OFF, true, y, "yes"]
numbers: [010, 0x1F, 0b11, 1_000, "1", 09, 1., .5, -.5, 1e3, 1.0e3, 1.0e-3, -.inf, !!float 1, !!str 1]
minutes: 1:30
joints: [{name: a, id: 1}, {name: b, id: 2}]
empty: {}
none: []
/from_the_root: true
note: |
  two
  lines $(not substituted)
