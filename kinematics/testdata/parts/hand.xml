<mujocoinclude>
  <body name="zaxis" pos="0.1 0 0" zaxis="1 -1 0.5">
    <geom/>
    <body name="upside_down" zaxis="0 0 -1">
      <joint name="last" class="main" range="-30 30"/>
      <geom/>
      <include file="sites.xml"/>
    </body>
  </body>
</mujocoinclude>
