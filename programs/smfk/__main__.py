from programs import launch

launch("smfk")
