<mujoco>
  <option timestep="0.01" integrator="implicitfast"/>
  <worldbody>
    <geom name="floor" type="plane" size="5 5 0.1" friction="0.01"/>
    <body name="cart" pos="0 0 0.5">
      <joint name="rail" type="slide" axis="1 0 0" range="-50 50"/>
      <geom name="hull" type="box" size="0.1 0.1 0.1" mass="2"/>
      <body name="boom" pos="0 0 0.2">
        <joint name="turret" damping="0.1"/>
        <geom type="cylinder" size="0.05 0.02" mass="0.5"/>
        <site name="tip" pos="0.3 0 0"/>
        <body name="hand" pos="0.3 0 0"/>
      </body>
    </body>
    <body name="puck" pos="0 1 0.05">
      <freejoint name="puck"/>
      <geom name="puck" type="box" size="0.05 0.05 0.05" friction="0.2"/>
    </body>
  </worldbody>
  <actuator>
    <motor name="drive" joint="rail" ctrlrange="-5 5"/>
    <position name="aim" joint="turret" kp="2"/>
  </actuator>
  <sensor>
    <actuatorfrc name="thrust" actuator="drive"/>
    <framelinvel name="tip_velocity" objtype="site" objname="tip"/>
  </sensor>
  <keyframe><key name="parked" qpos="3 1  0 1 0.05 1 0 0 0"/></keyframe>
</mujoco>
