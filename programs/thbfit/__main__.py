from programs import launch

launch("thbfit")
