<?xml version="1.0"?>
<package format="2">
  <name>arm</name>
  <version>0.0.0</version>
  <description>A package whose folder has another name.</description>
  <maintainer email="nobody@example.com">The Stride tests</maintainer>
  <license>none</license>
</package>
