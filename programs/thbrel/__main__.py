from programs import launch

launch("thbrel")
