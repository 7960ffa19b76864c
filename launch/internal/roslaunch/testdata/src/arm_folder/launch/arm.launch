<launch>
  <arg name="side"/>
  <arg name="rate" default="50"/>
  <arg name="fixed" value="7"/>
  <rosparam file="$(find arm)/config/gains.yaml" ns="gains"/>
  <node pkg="arm" type="driver" name="$(arg side)_driver" respawn="True" respawn_delay="1.5" clear_params="true"
        args="--rate $(arg rate) 'two words' &quot;a \&quot; \b&quot; c\ d '' #x
              $(find arm)/scripts/driver $(dirname)">
    <remap from="command" to="/$(arg side)/command/"/>
    <env name="SIDE" value="$(arg side)"/>
    <param name="rate" value="$(arg rate)"/>
    <param name="~fixed" value="$(arg fixed)" type="double"/>
    <param name="/not_global" value="1"/>
    <rosparam subst_value="true">
      side: $(arg side)
      nested: {twice: 2, deeper: {still: 3}}
    </rosparam>
    <rosparam param="home">[0, 0.5]</rosparam>
  </node>
</launch>
