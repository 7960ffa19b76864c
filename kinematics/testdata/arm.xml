<!-- Five joints up to the site "five", and a sixth up to "six". -->
<mujoco>
  <compiler angle="radian"/>
  <default><joint axis="0 1 0" range="-2.2 2.2"/></default>
  <worldbody>
    <body pos="0 0 0.1">
      <joint name="pan" axis="0 0 1"/>
      <joint name="shoulder"/>
      <body pos="0.15 0 0">
        <joint name="elbow"/>
        <body pos="0.15 0 0">
          <joint name="wrist"/>
          <joint name="roll" axis="1 0 0"/>
          <site name="five" pos="0.1 0 0"/>
          <body pos="0.05 0 0">
            <joint name="yaw" axis="0 0 1"/>
            <site name="six" pos="0.05 0 0"/>
          </body>
        </body>
      </body>
    </body>
  </worldbody>
</mujoco>
