<?xml version="1.0"?>
<launch>
  <arg name="arms" default="2" doc="how many arms"/>
  <arg name="sim" default="false"/>
  <arg name="side" default="$(optenv STRIDE_NOT_SET spare)"/>
  <arg name="rate" value="$(eval 100 // arms if not sim else 1000)"/>

  <param name="use_sim_time" value="$(arg sim)"/>
  <param name="home" value="$(env ROS_PACKAGE_PATH)"/>
  <param name="words" value="$(optenv STRIDE_NOT_SET two  words)"/>
  <param name="angle" value="$(eval arg('arms') * pi / 3)"/>
  <param name="file" value="$(eval find('arm') + '/' + side.upper())"/>
  <arg name="dollar" value="$"/>
  <arg name="package" default="arm"/>
  <arg name="lookup" value="(find $(arg package))"/>
  <param name="spelled/file" value="$(arg dollar)$(arg lookup)/config/gains.yaml and $(arg dollar)(find arm)"/>
  <param name="spelled/only_find" value="$(arg dollar)(arg package)"/>
  <param name="spelled/not_by_eval" value="$(eval dollar + lookup)"/>
  <param name="auto/int" value=" 12 "/>
  <param name="auto/exponent" value="1e3"/>
  <param name="auto/version" value="1.2.3"/>
  <param name="auto/underscore" value="1_0"/>
  <param name="auto/empty" value=""/>
  <param name="typed/text" value="1" type="str"/>
  <param name="typed/bool" value="1" type="bool"/>
  <param name="typed/yaml" value="{a: [1, 2.5]}" type="yaml"/>
  <param name="description" textfile="$(find arm)/package.xml"/>
  <param name="generated" command="echo 'a  b' $HOME"/>
  <param name="~robot" value="r1"/>
  <remap from="command" to="everyones"/>
  <remap from="~state" to="joint_states"/>
  <env name="SIDE" value="none"/>

  <group ns="left" clear_params="true">
    <param name="~only_left" value="true"/>
    <remap from="tf" to="/tf"/>
    <include file="$(dirname)/arm.launch">
      <arg name="side" value="left"/>
      <arg name="rate" default="$(arg rate)"/>
    </include>
  </group>
  <include file="$(find arm)/launch/arm.launch" ns="right/arm" if="$(eval arms > 1 and not sim)">
    <arg name="side" value="right"/>
    <env name="FROM_INCLUDE" value="1"/>
  </include>
  <group ns="spare" unless="$(arg sim)">
    <include file="$(find arm)/launch/arm.launch" ns="/top" pass_all_args="true"/>
  </group>
  <node pkg="arm" type="driver" name="simulator" ns="sim" if="$(arg sim)" required="true" launch-prefix="nice -n 5" output="screen"/>
  <node pkg="missing" type="missing" name="$(env STRIDE_NOT_SET)" if="0"/>
</launch>
