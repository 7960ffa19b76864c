<!-- A table, a 25 mm cube and a bowl around the makers' SO-101 model, which is not part of Stride. -->
<mujoco model="so101-pick">
  <include file="so101.xml"/>
  <option integrator="implicitfast" cone="elliptic" impratio="5"/>
  <statistic center="0.17 0 0.08" extent="0.45"/>

  <worldbody>
    <geom name="table" type="plane" size="0.4 0.4 0.1" rgba="0.82 0.69 0.52 1"/>

    <!-- Its contacts are stiff, because these jaws squeeze with over 40 N. -->
    <body name="cube" pos="0.2 -0.06 0.0125">
      <freejoint name="cube"/>
      <geom name="cube" type="box" size="0.0125 0.0125 0.0125" mass="0.02" friction="0.8" priority="1"
            solref="0.005 1" solimp="0.99 0.999 0.001" rgba="0.94 0.38 0.18 1"/>
    </body>

    <body name="bowl" mocap="true" pos="0.2 0.13 0">
      <geom type="cylinder" size="0.044 0.0005" contype="0" conaffinity="0" rgba="0.16 0.72 0.42 1"/>
      <replicate count="8" euler="0 0 0.785398">
        <geom type="box" pos="0.047 0 0.012" euler="0 0.35 0" size="0.002 0.022 0.014" rgba="0.16 0.72 0.42 1"/>
      </replicate>
    </body>
  </worldbody>
</mujoco>
