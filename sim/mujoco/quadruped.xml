<!-- A quadruped of simple shapes, with the published dimensions, masses, joint ranges and torque limits of a
     Unitree Go2, and its joints' names. Like a maker's model it has no floor. Its parts collide with the world,
     but not with one another. x is forward, and y is to the left. -->
<mujoco model="quadruped">
  <compiler angle="radian"/>
  <option timestep="0.005"/>

  <default>
    <joint axis="0 1 0" armature="0.01" damping="0.1" frictionloss="0.2"/>
    <geom contype="1" conaffinity="0" rgba="0.25 0.27 0.3 1"/>
    <motor ctrlrange="-23.7 23.7"/>
    <default class="hip">
      <joint axis="1 0 0" range="-1.047 1.047"/>
      <geom type="cylinder" size="0.046" contype="0"/>
    </default>
    <default class="thigh">
      <geom type="capsule" size="0.018" fromto="0 0 0 0 0 -0.213" rgba="0.9 0.55 0.15 1"/>
      <default class="front_thigh"><joint range="-1.571 3.491"/></default>
      <default class="rear_thigh"><joint range="-0.524 4.538"/></default>
    </default>
    <default class="calf">
      <joint range="-2.723 -0.838"/>
      <geom type="capsule" size="0.011" fromto="0 0 0 0 0 -0.213" contype="0"/>
      <motor ctrlrange="-45.43 45.43"/>
    </default>
    <default class="foot">
      <geom size="0.022" pos="0 0 -0.213" rgba="0.08 0.08 0.08 1"/>
    </default>
  </default>

  <worldbody>
    <body name="trunk" pos="0 0 0.45">
      <freejoint/>
      <inertial mass="6.921" pos="0.021 0 -0.005" diaginertia="0.0245 0.098 0.107"/>
      <geom type="box" size="0.19 0.06 0.057" rgba="0.9 0.55 0.15 1"/>
      <geom type="capsule" size="0.05" fromto="0.19 0 0.005 0.285 0 0.005"/>
      <site name="imu"/>

      <body name="FR_hip" pos="0.1934 -0.0465 0">
        <inertial mass="0.678" pos="-0.005 -0.002 0" diaginertia="0.0005 0.0009 0.0006"/>
        <joint name="FR_hip_joint" class="hip"/>
        <geom class="hip" fromto="0 -0.03 0 0 -0.1 0"/>
        <body name="FR_thigh" pos="0 -0.0955 0">
          <inertial mass="1.152" pos="-0.004 0.022 -0.033" diaginertia="0.0058 0.0058 0.001"/>
          <joint name="FR_thigh_joint" class="front_thigh"/>
          <geom class="thigh"/>
          <body name="FR_calf" pos="0 0 -0.213">
            <inertial mass="0.241" pos="0.006 0 -0.141" diaginertia="0.0015 0.0015 0.00005"/>
            <joint name="FR_calf_joint" class="calf"/>
            <geom class="calf"/>
            <geom name="FR" class="foot"/>
          </body>
        </body>
      </body>

      <body name="FL_hip" pos="0.1934 0.0465 0">
        <inertial mass="0.678" pos="-0.005 0.002 0" diaginertia="0.0005 0.0009 0.0006"/>
        <joint name="FL_hip_joint" class="hip"/>
        <geom class="hip" fromto="0 0.03 0 0 0.1 0"/>
        <body name="FL_thigh" pos="0 0.0955 0">
          <inertial mass="1.152" pos="-0.004 -0.022 -0.033" diaginertia="0.0058 0.0058 0.001"/>
          <joint name="FL_thigh_joint" class="front_thigh"/>
          <geom class="thigh"/>
          <body name="FL_calf" pos="0 0 -0.213">
            <inertial mass="0.241" pos="0.006 0 -0.141" diaginertia="0.0015 0.0015 0.00005"/>
            <joint name="FL_calf_joint" class="calf"/>
            <geom class="calf"/>
            <geom name="FL" class="foot"/>
          </body>
        </body>
      </body>

      <body name="RR_hip" pos="-0.1934 -0.0465 0">
        <inertial mass="0.678" pos="0.005 -0.002 0" diaginertia="0.0005 0.0009 0.0006"/>
        <joint name="RR_hip_joint" class="hip"/>
        <geom class="hip" fromto="0 -0.03 0 0 -0.1 0"/>
        <body name="RR_thigh" pos="0 -0.0955 0">
          <inertial mass="1.152" pos="-0.004 0.022 -0.033" diaginertia="0.0058 0.0058 0.001"/>
          <joint name="RR_thigh_joint" class="rear_thigh"/>
          <geom class="thigh"/>
          <body name="RR_calf" pos="0 0 -0.213">
            <inertial mass="0.241" pos="0.006 0 -0.141" diaginertia="0.0015 0.0015 0.00005"/>
            <joint name="RR_calf_joint" class="calf"/>
            <geom class="calf"/>
            <geom name="RR" class="foot"/>
          </body>
        </body>
      </body>

      <body name="RL_hip" pos="-0.1934 0.0465 0">
        <inertial mass="0.678" pos="0.005 0.002 0" diaginertia="0.0005 0.0009 0.0006"/>
        <joint name="RL_hip_joint" class="hip"/>
        <geom class="hip" fromto="0 0.03 0 0 0.1 0"/>
        <body name="RL_thigh" pos="0 0.0955 0">
          <inertial mass="1.152" pos="-0.004 -0.022 -0.033" diaginertia="0.0058 0.0058 0.001"/>
          <joint name="RL_thigh_joint" class="rear_thigh"/>
          <geom class="thigh"/>
          <body name="RL_calf" pos="0 0 -0.213">
            <inertial mass="0.241" pos="0.006 0 -0.141" diaginertia="0.0015 0.0015 0.00005"/>
            <joint name="RL_calf_joint" class="calf"/>
            <geom class="calf"/>
            <geom name="RL" class="foot"/>
          </body>
        </body>
      </body>
    </body>
  </worldbody>

  <actuator>
    <motor name="FR_hip" joint="FR_hip_joint"/>
    <motor name="FR_thigh" joint="FR_thigh_joint"/>
    <motor name="FR_calf" joint="FR_calf_joint" class="calf"/>
    <motor name="FL_hip" joint="FL_hip_joint"/>
    <motor name="FL_thigh" joint="FL_thigh_joint"/>
    <motor name="FL_calf" joint="FL_calf_joint" class="calf"/>
    <motor name="RR_hip" joint="RR_hip_joint"/>
    <motor name="RR_thigh" joint="RR_thigh_joint"/>
    <motor name="RR_calf" joint="RR_calf_joint" class="calf"/>
    <motor name="RL_hip" joint="RL_hip_joint"/>
    <motor name="RL_thigh" joint="RL_thigh_joint"/>
    <motor name="RL_calf" joint="RL_calf_joint" class="calf"/>
  </actuator>
</mujoco>
