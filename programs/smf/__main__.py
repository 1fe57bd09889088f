from programs import launch

launch("smf")
