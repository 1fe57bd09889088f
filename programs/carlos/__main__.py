from programs import launch

launch("carlos")
