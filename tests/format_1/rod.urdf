<robot name="rod">
  <link name="base"/>
  <link name="rod">
    <inertial>
      <origin xyz="0 0 0.5"/> <mass value="2"/> <inertia ixx="0.17" iyy="0.17" izz="0.01"/>
    </inertial>
  </link>
  <joint name="hinge" type="revolute">
    <parent link="base"/> <child link="rod"/> <axis xyz="0 1 0"/> <limit effort="4"/>
  </joint>
</robot>
