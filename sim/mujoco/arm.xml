<!-- A five-joint arm with a hinged jaw, on a table. Its link lengths, masses, joint names, directions and ranges are
     the SO-101's. A scene includes this file, and says in the default class "peg" whether the jaws hold one. -->
<mujoco>
  <compiler angle="radian"/>
  <option timestep="0.00833333333" integrator="implicitfast" cone="elliptic" impratio="5" tolerance="1e-6"/>
  <statistic center="0.17 0 0.08" extent="0.45"/>

  <default>
    <!-- The arm touches the table and the scene's objects, but not itself. -->
    <geom contype="0" conaffinity="0" solref="0.017 1" solimp="0.99 0.999 0.001"/>
    <default class="link">
      <geom type="capsule" size="0.014" contype="1" rgba="0.93 0.94 0.96 1"/>
      <joint axis="0 1 0" damping="0.6" armature="0.028" frictionloss="0.052" margin="0.02" solreflimit="0.017 1"/>
    </default>
    <default class="servo">
      <geom type="box" rgba="0.2 0.22 0.26 1"/>
      <!-- Soft, as an STS3215 is at LeRobot's gain: the outstretched arm sags by about a centimetre. -->
      <position kp="17.8" kv="0.4" forcerange="-3.35 3.35" inheritrange="1"/>
    </default>
    <default class="finger">
      <geom type="box" contype="1" rgba="0.16 0.47 0.86 1"/>
    </default>
  </default>

  <worldbody>
    <light pos="0.3 -0.4 1.4" dir="0 0.3 -1"/>
    <!-- Things rest on a hidden plane, which is cheaper to collide with than the table's box. -->
    <geom name="surface" type="plane" size="1 1 0.1" group="3" conaffinity="1"/>
    <geom name="table" type="box" pos="0.17 0 -0.01" size="0.25 0.3 0.01" rgba="0.82 0.69 0.52 1"/>

    <body name="base" childclass="link">
      <geom type="box" pos="0.01 0 0.01" size="0.045 0.05 0.01" contype="0"/>
      <geom class="servo" pos="0.026 0 0.041" size="0.023 0.013 0.021"/>
      <body name="shoulder" pos="0.0388 0 0.0624">
        <joint name="shoulder_pan" axis="0 0 -1" range="-1.92 1.92"/>
        <inertial pos="0.031 0 0.025" mass="0.1" diaginertia="8.4e-5 8.1e-5 2.4e-5"/>
        <geom type="box" pos="0.015 0 0.008" size="0.03 0.02 0.008" contype="0"/>
        <geom class="servo" pos="0.0304 0 0.042" size="0.013 0.018 0.026"/>
        <body name="upper_arm" pos="0.0304 0 0.0542">
          <joint name="shoulder_lift" range="-1.745 1.745"/>
          <inertial pos="0.008 0 0.09" mass="0.103" diaginertia="1.5e-4 1.4e-4 3.7e-5"/>
          <geom fromto="0 0 0 0 0 0.1126" contype="0"/>
          <geom class="servo" pos="0.016 0 0.1126" size="0.023 0.018 0.013"/>
          <body name="lower_arm" pos="0.028 0 0.1126">
            <joint name="elbow_flex" range="-1.69 1.69"/>
            <inertial pos="0.098 0 0.003" mass="0.104" diaginertia="2.8e-5 1.6e-4 1.5e-4"/>
            <geom fromto="0 0 0 0.1349 0 0.0052"/>
            <geom class="servo" pos="0.1224 0 0.0052" size="0.023 0.018 0.013"/>
            <body name="wrist" pos="0.1349 0 0.0052">
              <joint name="wrist_flex" range="-1.658 1.658"/>
              <inertial pos="0.039 0 0" mass="0.079" diaginertia="2.5e-5 2.1e-5 3.7e-5"/>
              <geom fromto="0 0 0 0.045 0 0" contype="0"/>
              <geom class="servo" pos="0.0424 0 0" size="0.018 0.023 0.013"/>
              <body name="hand" pos="0.0611 0 0">
                <joint name="wrist_roll" axis="-1 0 0" range="-2.744 2.841"/>
                <inertial pos="0.025 0 0" mass="0.087" diaginertia="3.5e-5 4.3e-5 2.8e-5"/>
                <geom class="servo" name="palm" pos="0.02 0 0.002" size="0.018 0.018 0.028" contype="1"/>
                <geom class="finger" name="fixed_jaw" pos="0.0705 0 -0.0119" size="0.034 0.008 0.004"/>
                <!-- Its x axis runs along the jaws, and its z axis towards the moving one. -->
                <site name="grip" pos="0.095 0 0.005"/>
                <body name="peg" pos="0.135 0 0">
                  <!-- This joint only places the peg. Its friction is more than the arm can overcome. -->
                  <joint name="peg_offset" type="slide" armature="1" frictionloss="1000"
                         solimpfriction="0.9999 0.9999"/>
                  <inertial pos="-0.025 0 0" mass="1e-4" diaginertia="1e-8 1e-8 1e-8"/>
                  <geom class="peg"/>
                  <site name="peg_tip"/>
                </body>
                <body name="moving_jaw" pos="0.0234 0 0.0202">
                  <joint name="gripper" axis="0 -1 0" range="-0.175 1.745"/>
                  <inertial pos="0.03 0 -0.002" mass="0.012" diaginertia="1.9e-6 5.3e-6 6.6e-6"/>
                  <!-- The jaws are parallel when they are 25 mm apart. -->
                  <geom class="finger" name="moving_jaw" pos="0.047 0 -0.0048" euler="0 0.12 0"
                        size="0.035 0.007 0.004"/>
                </body>
              </body>
            </body>
          </body>
        </body>
      </body>
    </body>
  </worldbody>

  <actuator>
    <position class="servo" name="shoulder_pan" joint="shoulder_pan"/>
    <position class="servo" name="shoulder_lift" joint="shoulder_lift"/>
    <position class="servo" name="elbow_flex" joint="elbow_flex"/>
    <position class="servo" name="wrist_flex" joint="wrist_flex"/>
    <position class="servo" name="wrist_roll" joint="wrist_roll"/>
    <!-- LeRobot halves the gripper's torque. -->
    <position class="servo" name="gripper" joint="gripper" forcerange="-1.67 1.67"/>
  </actuator>
</mujoco>
