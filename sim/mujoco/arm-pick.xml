<!-- The arm, a 25 mm cube and a bowl. -->
<mujoco model="arm-pick">
  <include file="arm.xml"/>

  <!-- The jaws hold no peg here, so it is hidden and touches nothing. -->
  <default>
    <default class="peg">
      <geom type="sphere" size="0.001" group="3" contype="0" conaffinity="0"/>
    </default>
  </default>

  <worldbody>
    <body name="cube" pos="0.2 -0.06 0.0125">
      <freejoint name="cube"/>
      <geom name="cube" type="box" size="0.0125 0.0125 0.0125" mass="0.02" friction="0.8" priority="1"
            contype="1" conaffinity="1" rgba="0.94 0.38 0.18 1"/>
    </body>

    <!-- Its floor is only drawn: the table carries what lies in it. -->
    <body name="bowl" mocap="true" pos="0.2 0.13 0">
      <geom type="cylinder" size="0.044 0.0005" rgba="0.16 0.72 0.42 1"/>
      <replicate count="8" euler="0 0 0.785398">
        <geom type="box" pos="0.047 0 0.012" euler="0 0.35 0" size="0.002 0.022 0.014" conaffinity="1"
              rgba="0.16 0.72 0.42 1"/>
      </replicate>
    </body>
  </worldbody>
</mujoco>
