<mujocoinclude>
  <site name="by_class" class="tilted"/>
  <site name="own_zaxis" class="tilted" zaxis="0 1 0"/>
  <site name="own_quat" class="tilted" quat="0 1 0 1"/>
  <site name="fromto" type="capsule" size="0.01" fromto="0 0 0 0.1 0.2 0.05"/>
  <site name="flipped" xyaxes="-1 0 0 0 -1 0"/>
</mujocoinclude>
