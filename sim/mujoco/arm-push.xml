<!-- A two-joint arm that sweeps a peg over a table. Only the peg, the block and the table collide. -->
<mujoco model="arm-push">
  <compiler angle="radian"/>
  <option timestep="0.01" integrator="implicitfast"/>
  <statistic center="0.28 0 0.04" extent="0.8"/>

  <default>
    <geom contype="0" conaffinity="0" density="400"/>
    <joint axis="0 0 1" armature="0.01" damping="0.05"/>
  </default>

  <asset>
    <material name="wood" rgba="0.82 0.69 0.52 1"/>
    <material name="steel" rgba="0.24 0.27 0.32 1"/>
    <material name="shell" rgba="0.93 0.94 0.96 1"/>
    <material name="trim" rgba="0.16 0.47 0.86 1"/>
    <material name="block" rgba="0.94 0.38 0.18 1"/>
    <material name="goal" rgba="0.16 0.72 0.42 0.7"/>
  </asset>

  <worldbody>
    <light pos="0.3 -0.4 1.4" dir="0 0.3 -1"/>
    <!-- The block slides on a hidden plane, which is cheaper to collide with than the table's box. -->
    <geom name="surface" type="plane" size="1 1 0.1" group="3" contype="1"/>
    <geom name="table" type="box" pos="0.28 0 -0.02" size="0.48 0.55 0.02" material="wood"/>
    <geom type="box" pos="-0.15 -0.5 -0.27" size="0.02 0.02 0.23" material="steel"/>
    <geom type="box" pos="-0.15 0.5 -0.27" size="0.02 0.02 0.23" material="steel"/>
    <geom type="box" pos="0.71 -0.5 -0.27" size="0.02 0.02 0.23" material="steel"/>
    <geom type="box" pos="0.71 0.5 -0.27" size="0.02 0.02 0.23" material="steel"/>
    <geom type="cylinder" fromto="0 0 0 0 0 0.015" size="0.075" material="steel"/>
    <geom type="cylinder" fromto="0 0 0.015 0 0 0.13" size="0.042" material="shell"/>

    <body name="upper_arm" pos="0 0 0.16">
      <joint name="shoulder" range="-2.2 1"/>
      <geom type="cylinder" size="0.046 0.03" material="trim"/>
      <geom type="capsule" fromto="0 0 0 0.34 0 0" size="0.025" material="shell"/>
      <body name="forearm" pos="0.34 0 -0.045">
        <joint name="elbow" range="0.2 2.7"/>
        <geom type="cylinder" fromto="0 0 -0.025 0 0 0.075" size="0.034" material="trim"/>
        <geom type="capsule" fromto="0 0 0 0.3 0 0" size="0.019" material="shell"/>
        <geom type="cylinder" pos="0.3 0 0" size="0.025 0.026" material="trim"/>
        <geom name="peg" type="capsule" fromto="0.3 0 0 0.3 0 -0.098" size="0.015" material="steel" contype="1"/>
        <site name="tip" pos="0.3 0 -0.098"/>
      </body>
    </body>

    <body name="block" pos="0.38 -0.09 0.018">
      <freejoint name="block"/>
      <!-- With priority, the block's own friction holds in all its contacts. -->
      <geom name="block" type="box" size="0.03 0.03 0.018" mass="0.15" friction="0.6" priority="1" conaffinity="1" material="block"/>
    </body>

    <body name="goal" mocap="true" pos="0.38 0.09 0.0005">
      <geom name="goal" type="cylinder" size="0.035 0.0005" material="goal"/>
    </body>
  </worldbody>

  <actuator>
    <velocity name="shoulder" joint="shoulder" kv="15" ctrlrange="-0.7 0.7" forcerange="-12 12"/>
    <velocity name="elbow" joint="elbow" kv="6" ctrlrange="-0.9 0.9" forcerange="-6 6"/>
  </actuator>
</mujoco>
