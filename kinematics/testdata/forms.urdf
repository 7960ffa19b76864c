<robot name="forms">
  <mujoco><compiler fusestatic="false"/></mujoco>
  <link name="base"><inertial><mass value="1"/><inertia ixx="1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/></inertial></link>
  <link name="a"><inertial><mass value="1"/><inertia ixx="1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/></inertial></link>
  <link name="b"><inertial><mass value="1"/><inertia ixx="1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/></inertial></link>
  <link name="c"><inertial><mass value="1"/><inertia ixx="1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/></inertial></link>
  <link name="d"><inertial><mass value="1"/><inertia ixx="1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/></inertial></link>
  <link name="tool"><inertial><mass value="1"/><inertia ixx="1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/></inertial></link>
  <joint name="tip" type="fixed">
    <parent link="d"/><child link="tool"/>
    <origin xyz="0 0.05 0.1" rpy="0 1 0"/>
  </joint>
  <joint name="turn" type="continuous">
    <parent link="base"/><child link="a"/>
    <origin xyz="0.1 0 0.2" rpy="0.3 -0.5 1.1"/>
  </joint>
  <joint name="weld" type="fixed">
    <parent link="a"/><child link="b"/>
    <origin rpy="1 2 3"/>
  </joint>
  <joint name="slide" type="prismatic">
    <parent link="b"/><child link="c"/>
    <origin xyz="0 0.1 0"/><axis xyz="0 3 4"/><limit lower="0" upper="0.3" effort="1" velocity="1"/>
  </joint>
  <joint name="bend" type="revolute">
    <parent link="c"/><child link="d"/>
    <axis xyz="0 -1 0"/><limit lower="-1" upper="2" effort="1" velocity="1"/>
  </joint>
</robot>
