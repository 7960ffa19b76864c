<robot name="pair">
  <joint name="a" type="revolute">
    <limit lower="-1" upper="1" velocity="2" effort="1"/>
    <safety_controller soft_lower_limit="-0.5" soft_upper_limit="0.5"/>
  </joint>
  <joint name="b" type="revolute">
    <limit lower="-1" upper="1" velocity="2" effort="1"/>
    <safety_controller soft_lower_limit="-0.5" soft_upper_limit="0.5"/>
  </joint>
</robot>
