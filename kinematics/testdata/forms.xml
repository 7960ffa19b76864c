<!-- Every way to place a body -- and a joint -- that a chain must follow. Angles are in degrees. -->
<mujoco>
  <compiler eulerseq="zYx"/>
  <default>
    <geom size="0.01" contype="0" conaffinity="0"/>
    <joint axis="0 1 0"/>
    <default class="limited">
      <joint range="-100 80" pos="0.01 0 0.02"/>
      <default class="slider"><joint type="slide" axis="1 1 0" range="-0.1 0.2" ref="0.05"/></default>
      <default class="tilted"><site pos="0.01 0.02 0.03" euler="10 20 30"/></default>
    </default>
  </default>
  <worldbody>
    <body name="quat" pos="0.1 0.2 0.3" quat="1 2 3 4">
      <joint name="plain"/>
      <geom/>
      <body name="axisangle" pos="0 0 0.1" axisangle="1 2 0 40" childclass="limited">
        <joint name="ref" ref="25"/>
        <joint name="second" class="slider"/>
        <geom/>
        <frame pos="0.05 0 0" euler="15 -30 70">
          <body name="xyaxes" pos="0 0.1 0" xyaxes="0 1 1 -1 0.3 0">
            <frame pos="0 0.02 0" euler="0 40 0"><joint name="framed" axis="2 0 0" limited="false"/></frame>
            <geom/>
            <include file="parts/hand.xml"/>
          </body>
        </frame>
      </body>
    </body>
  </worldbody>
</mujoco>
