<mujoco>
  <worldbody>
    <geom name="floor" type="plane" size="1 1 0.1"/>
    <body name="crate" pos="0 0 0.1">
      <freejoint name="crate"/>
      <geom name="crate" type="box" size="0.1 0.1 0.1"/>
    </body>
    <body name="boom" pos="0.35 0 0.4">
      <joint name="swing" axis="0 1 0" damping="0.1"/>
      <geom type="capsule" fromto="0 0 0 0 0 -0.33" size="0.02"/>
      <site name="end" pos="0 0 -0.33"/>
    </body>
  </worldbody>
  <tendon><fixed name="cable"><joint joint="swing" coef="2"/></fixed></tendon>
  <actuator>
    <motor name="push" joint="swing" ctrlrange="-5 5"/>
    <position name="hold" joint="swing" kp="0.1" timeconst="0.05"/>
    <velocity name="brake" joint="swing" kv="0.1"/>
  </actuator>
  <sensor><framepos name="end" objtype="site" objname="end"/></sensor>
</mujoco>
