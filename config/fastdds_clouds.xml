<?xml version="1.0" encoding="UTF-8"?>
<!-- For a camera's driver on the same computer: see docs/how-to/point-clouds.md.
     Fast DDS's shared memory holds 0.5 MB by default, so it loses parts of a cloud of 5 to 10 MB,
     and with them the whole cloud. This gives the publisher room for several clouds. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>clouds</transport_id>
      <type>SHM</type>
      <segment_size>33554432</segment_size>
      <port_queue_capacity>4096</port_queue_capacity>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="camera" is_default_profile="true">
    <rtps>
      <userTransports>
        <transport_id>clouds</transport_id>
      </userTransports>
    </rtps>
  </participant>
</profiles>
