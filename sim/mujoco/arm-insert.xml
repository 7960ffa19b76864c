<!-- The arm, a 14 mm peg in its jaws, and a socket with a square hole that is 16 mm wide and 20 mm deep. -->
<mujoco model="arm-insert">
  <include file="arm.xml"/>

  <default>
    <default class="peg">
      <geom type="capsule" fromto="-0.05 0 0 -0.007 0 0" size="0.007" contype="1" rgba="0.94 0.38 0.18 1"/>
    </default>
    <default class="socket">
      <geom type="box" conaffinity="1" friction="0.8" priority="1" rgba="0.16 0.72 0.42 1"/>
    </default>
  </default>

  <worldbody>
    <body name="socket" mocap="true" pos="0.2 0 0" childclass="socket">
      <replicate count="4" euler="0 0 1.570796">
        <geom pos="0.019 0 0.01" size="0.011 0.03 0.01"/>
      </replicate>
      <site name="hole" pos="0 0 0.02"/>
    </body>
  </worldbody>
</mujoco>
