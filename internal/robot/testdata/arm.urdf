<?xml version="1.0"?>
<robot name="arm">
  <joint name="shoulder" type="revolute"><limit lower="-1.5" upper="2.5" velocity="3" effort="10"/></joint>
  <joint name="elbow" type="revolute"><limit lower="-2" upper="2" velocity="4" effort="5"/></joint>
  <joint name="wheel" type="continuous"><limit velocity="9" effort="1"/></joint>
  <joint name="finger" type="prismatic"><limit upper="0.04" velocity="0.1" effort="20"/></joint>
  <transmission name="drive"><joint name="elbow"/></transmission>
</robot>
