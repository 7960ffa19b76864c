<robot name="small arm">
  <link name="base"/><link name="upper"/><link name="lower"/><link name="tool0"/><link name="left"/><link name="right"/>
  <joint name="shoulder" type="revolute">
    <parent link="base"/><child link="upper"/><axis xyz="0 0 1"/>
    <limit lower="-2" upper="2" velocity="3" effort="10"/>
  </joint>
  <joint name="elbow" type="continuous">
    <parent link="upper"/><child link="lower"/><origin xyz="0.3 0 0"/><axis xyz="0 0 1"/>
  </joint>
  <joint name="flange" type="fixed">
    <parent link="lower"/><child link="tool0"/><origin xyz="0.2 0 0"/>
  </joint>
  <joint name="other_finger" type="prismatic">
    <parent link="tool0"/><child link="right"/><axis xyz="0 -1 0"/><mimic joint="finger"/>
    <limit lower="0" upper="0.04" velocity="0.1" effort="20"/>
  </joint>
  <joint name="finger" type="prismatic">
    <parent link="tool0"/><child link="left"/><axis xyz="0 1 0"/>
    <limit lower="0" upper="0.04" velocity="0.1" effort="20"/>
  </joint>
</robot>
