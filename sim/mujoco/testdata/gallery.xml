<!-- Every kind of shape, texture, light and camera that task files draw. -->
<mujoco>
  <statistic extent="1"/>
  <asset>
    <texture type="skybox" builtin="gradient" rgb1="0.3 0.5 0.9" rgb2="0.5 0.1 0" width="64"/>
    <texture name="tiles" type="2d" builtin="checker" rgb1="0.2 0.3 0.4" rgb2="0.8 0.8 0.7" width="64" height="64"/>
    <texture name="dice" type="cube" builtin="checker" rgb1="1 0.2 0.2" rgb2="0.2 0.2 1" width="64"/>
    <material name="floor" texture="tiles" texrepeat="1.5 2.5" texuniform="true"/>
    <material name="label" texture="tiles" texrepeat="2 1"/>
    <material name="dice" texture="dice"/>
    <material name="lamp" rgba="1 0.8 0.2 1" emission="0.4" specular="0.2" shininess="0.2"/>
    <mesh name="wedge" vertex="0 0 0  0.3 0 0  0 0.25 0  0 0 0.3" face="0 2 1  0 1 3  0 3 2  1 2 3"
          texcoord="0 0  1.5 0  0 1  1 1"/>
    <mesh name="ring" builtin="supertorus" params="96 0.35 1 1" scale="0.13 0.13 0.13"/>
  </asset>
  <worldbody>
    <light pos="0.5 -1 2" dir="-0.2 0.4 -1" diffuse="0.6 0.5 0.4" attenuation="1 0.1 0"/>
    <light directional="true" dir="1 0.3 -0.5" diffuse="0.1 0.2 0.3" ambient="0.05 0.05 0.05"/>
    <camera name="front" pos="0 -1.3 0.7" xyaxes="1 0 0  0 0.45 1"/>
    <camera name="calibrated" pos="0.9 -0.9 0.5" xyaxes="1 1 0  -0.2 0.2 1" resolution="640 480"
            sensorsize="0.004 0.003" focal="0.003 0.0034" principal="0.0004 -0.0002"/>
    <camera name="flat" pos="0 0 2" projection="orthographic" fovy="2"/>
    <geom type="plane" size="0 0 0.02" material="floor"/>
    <geom type="sphere" pos="-0.45 0 0.15" size="0.15" material="lamp"/>
    <geom type="capsule" pos="0 0.3 0.3" size="0.08 0.15" euler="30 50 0" rgba="0.2 0.8 0.3 1"/>
    <geom type="cylinder" pos="0.45 0.1 0.15" size="0.1 0.14" euler="40 0 0" rgba="0.8 0.3 0.8 1" material="label"/>
    <geom type="ellipsoid" pos="0.4 -0.35 0.1" size="0.15 0.06 0.1" euler="0 20 30" material="label"/>
    <geom type="box" pos="-0.4 0.5 0.3" size="0.2 0.15 0.02" euler="50 0 0" material="label"/>
    <geom type="mesh" pos="-0.45 -0.5 0.01" mesh="wedge" material="label"/>
    <geom type="mesh" pos="0.4 0.5 0.45" euler="60 20 0" mesh="ring" rgba="0.9 0.5 0.2 1"/>
    <geom type="box" size="2 2 2" group="3" contype="0" conaffinity="0"/>
    <body name="die" pos="0 -0.2 0.2">
      <joint name="spin" axis="0.2 0.3 1"/>
      <geom type="box" size="0.1 0.12 0.08" material="dice" contype="0" conaffinity="0"/>
      <!-- The die crosses its near plane. -->
      <camera name="rider" pos="0.02 0 0.1" xyaxes="1 0 0  0 0.3 1" fovy="100"/>
    </body>
  </worldbody>
  <actuator><motor name="spin" joint="spin" ctrlrange="-1 1"/></actuator>
</mujoco>
