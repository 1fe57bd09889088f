from programs import launch

launch("mcn")
